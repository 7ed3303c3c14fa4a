"""The netCDF-3 container (Unidata's classic and 64-bit offset formats).

SciPy reads these too, but cannot say how much a damaged file holds of what its header declares.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError

Attributes = dict[str, str | float]

_TYPES = {1: "i1", 2: "S1", 3: ">i2", 4: ">i4", 5: ">f4", 6: ">f8"}
_NEVER_WRITTEN = 9.9e36  # the library fills unwritten floats with 9.97e36
_DAMAGED = "its netCDF header is cut short or damaged; copy or export it again"


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]  # a first length of 0 marks a variable that is stored record by record
    attributes: Attributes
    dtype: np.dtype[np.generic]
    begin: int

    @property
    def in_records(self) -> bool:
        return self.shape[:1] == (0,)

    @property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize


class NetCDF:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 4
        try:
            self._records = self._integer()
            lengths = [(self._name(), self._integer())[1] for _ in self._entries()]
            self.attributes = self._attributes()
            self.variables = {self._name(): self._variable(lengths) for _ in self._entries()}
        except LookupError as error:
            raise FileError(_DAMAGED) from error

    def numbers(self, name: str) -> Floats:
        """A scalar or a list, scaled as the file asks. What was never written is NaN."""
        variable = self.variables[name]
        if variable.dtype.kind == "S" or variable.row_bytes != variable.dtype.itemsize:
            raise FileError(f"its {name} is not a list of numbers; export the run again")
        count, stride = self._extent(name)
        if count == 0:
            return np.empty(0)
        return scaled(np.ndarray(count, variable.dtype, self._data, variable.begin, (stride,)), variable.attributes)

    def texts(self, name: str) -> list[str]:
        variable = self.variables[name]
        if variable.dtype.kind != "S" or len(variable.shape) != 2 or not variable.row_bytes:
            return []
        count, stride = self._extent(name, variable.shape[0])
        starts = range(variable.begin, variable.begin + count * stride, stride)
        return [decoded(self._data[start : start + variable.row_bytes]) for start in starts]

    def _extent(self, name: str, rows_declared: int | None = None) -> tuple[int, int]:
        """The number of values and the bytes from one to the next, if the file holds what it declares."""
        variable = self.variables[name]
        size = variable.row_bytes
        if variable.in_records:
            rows = [other.row_bytes for other in self.variables.values() if other.in_records]
            stride = size if len(rows) == 1 else sum(row + -row % 4 for row in rows)
            declared, end = self._records, len(self._data)
        else:
            stride, declared = size, rows_declared or math.prod(variable.shape)
            later = [other.begin for other in self.variables.values() if other.begin > variable.begin]
            end = min([len(self._data), *later])
        held = max(0, (end - variable.begin - size) // stride + 1)
        # Writers pad to four bytes, and old ones to a whole disk block.
        surplus = len(self._data[variable.begin + declared * stride : end].rstrip(b"\x00\x1a"))
        if held < declared or (held > declared and surplus >= 4 and variable.shape):
            raise FileError(
                f"it declares {declared} points of {name} but holds {held}, so it is cut short or damaged; "
                "copy or export it again"
            )
        return declared, stride

    def _take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count + -count % 4
        if self._at > len(self._data):
            raise FileError(_DAMAGED)
        return self._data[start : start + count]

    def _integer(self, size: int = 4) -> int:
        return int.from_bytes(self._take(size))

    def _name(self) -> str:
        if not (name := self._take(self._integer())):
            raise FileError(_DAMAGED)
        return decoded(name)

    def _entries(self) -> range:
        self._integer()  # a tag for the kind of list, which its place already tells
        return range(self._integer())

    def _attributes(self) -> Attributes:
        return {self._name(): self._attribute() for _ in self._entries()}

    def _attribute(self) -> str | float:
        dtype = np.dtype(_TYPES[self._integer()])
        raw = self._take(self._integer() * dtype.itemsize)
        return decoded(raw) if dtype.kind == "S" or not raw else float(np.frombuffer(raw, dtype)[0])

    def _variable(self, lengths: list[int]) -> Variable:
        if (rank := self._integer()) > 32:
            raise FileError(_DAMAGED)
        shape = tuple(lengths[self._integer()] for _ in range(rank))
        attributes = self._attributes()
        dtype = np.dtype(_TYPES[self._integer()])
        self._integer()  # its size, which follows from its shape
        return Variable(shape, attributes, dtype, begin=self._integer(4 * self._data[3]))


def scaled(stored: NDArray[np.generic], attributes: Attributes) -> Floats:
    values = stored.astype(np.float64)
    values[(np.abs(values) > _NEVER_WRITTEN) | (values == attributes.get("_FillValue"))] = np.nan
    scale, offset = (attributes.get(key) for key in ("scale_factor", "add_offset"))
    values *= scale if isinstance(scale, float) and scale else 1.0
    values += offset if isinstance(offset, float) else 0.0
    return values


def decoded(raw: bytes) -> str:
    raw = raw.partition(b"\x00")[0]
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()
