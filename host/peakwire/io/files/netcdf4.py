"""The netCDF-4 container, which is HDF5."""

import io
import math

import numpy as np

from peakwire.io.files.netcdf import Attributes, Variable, decoded, scaled
from peakwire.io.files.scans import check_size
from peakwire.io.files.source import damage_reported
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError


class NetCDF4:
    """Offers what `NetCDF` does."""

    def __init__(self, data: bytes) -> None:
        import h5py

        with damage_reported("netCDF-4"):
            self._file = h5py.File(io.BytesIO(data))
            # Links and external storage would lead into other files.
            own = (name for name in self._file if isinstance(self._file.get(name, getlink=True), h5py.HardLink))
            self.attributes = _attributes(dict(self._file.attrs))
            self.variables = {
                name: Variable(item.shape, _attributes(dict(item.attrs)), item.dtype, begin=0)
                for name in own
                if isinstance(item := self._file[name], h5py.Dataset) and not (item.external or item.is_virtual)
            }

    def numbers(self, name: str) -> Floats:
        variable = self.variables[name]
        if variable.dtype.kind not in "iuf" or variable.shape is None or sum(n > 1 for n in variable.shape) > 1:
            raise FileError(f"its {name} is not a list of numbers; export the run again")
        check_size(max(variable.shape, default=1))
        with damage_reported("netCDF-4"):
            return scaled(np.ravel(self._file[name][()]), variable.attributes)

    def texts(self, name: str) -> list[str]:
        variable = self.variables[name]
        if variable.dtype.kind not in "SO" or not variable.shape:
            return []
        check_size(math.prod(variable.shape))
        with damage_reported("netCDF-4"):
            return [decoded(b"".join(np.ravel(row))) for row in self._file[name][()]]


def _attributes(stored: dict[str, object]) -> Attributes:
    found: Attributes = {}
    for name, values in stored.items():
        value = next(iter(np.ravel(np.asarray(values))), None)
        if isinstance(value, bytes | str):
            found[name] = decoded(value) if isinstance(value, bytes) else value.strip()
        elif isinstance(value, np.integer | np.floating):
            found[name] = float(value)
    return found
