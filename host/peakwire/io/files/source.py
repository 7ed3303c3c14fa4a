"""A file's bytes, unpacked if need be, within a limit of size."""

import gzip
import hashlib
import io
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from peakwire.model.errors import NO_MEMORY, FileError, PeakwireError

MAX_BYTES = 512 * 2**20  # an hour of 600 wavelengths at 10 Hz is about 200 MB as text
HEAD_BYTES = 2**16
_CHUNK_BYTES = 2**18

_REMEDIES: dict[type[OSError], str] = {
    FileNotFoundError: "there is no such file; check its name and folder",
    PermissionError: "it may not be read; check its permissions, and close any program that has it open",
}


@contextmanager
def named_in_errors(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = _REMEDIES.get(type(error), f"it cannot be read ({error.strerror}); check the path and the drive")
        raise FileError(f"{file}: {problem}") from error
    except MemoryError as error:
        raise FileError(f"{file}: {NO_MEMORY}") from error
    except FileError as error:
        if str(error).startswith(f"{file} "):  # stored runs name themselves
            raise
        raise FileError(f"{file}: {error}") from error


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """For decoders from libraries, which raise all manner of errors on a damaged file."""
    try:
        yield
    except (PeakwireError, ImportError, PermissionError, MemoryError):
        raise
    except Exception as error:
        raise FileError(f"its {kind} data is cut short, damaged or of an unknown kind; export it again") from error


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise FileError(f"it holds over {MAX_BYTES // 2**20} MB; export fewer channels or a shorter stretch")


class Source:
    """What a reader is given. Formats are told apart by ``head``; the rest is read only when asked for."""

    def __init__(self, path: Path, signal: str | None = None) -> None:
        self.path = path
        self.signal = signal  # the one that is wanted, where there are several
        self.compressed = False
        self.head = b""  # stays empty for a folder
        if path.is_dir():
            return
        if not stat.S_ISREG(path.stat().st_mode):
            raise FileError("it is a device or a pipe; save the data to a file, or use `peakwire receive` for a port")
        self.compressed = self._first(2) == b"\x1f\x8b"
        self.head = self._first(HEAD_BYTES)
        if not self.head:
            raise FileError("it is empty; export the run again")

    @cached_property
    def data(self) -> bytes:
        check_bytes(self.path.stat().st_size)
        data = self._first(MAX_BYTES + 1)
        check_bytes(len(data))
        return data

    def files(self, pattern: str) -> list[Path]:
        """Those of a folder whose names match, in any letter case."""
        inside = sorted(self.path.iterdir()) if self.path.is_dir() else []
        return [file for file in inside if re.fullmatch(pattern, file.name, re.IGNORECASE) and file.is_file()]

    def checksum(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _first(self, count: int) -> bytes:
        """In chunks, since one read reserves all the memory that it may need, however small the file."""
        data = io.BytesIO()
        try:
            with gzip.open(self.path) if self.compressed else self.path.open("rb") as file:
                while chunk := file.read(min(count - data.tell(), _CHUNK_BYTES)):
                    data.write(chunk)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FileError("its gzip data is cut short or damaged; copy or export it again") from error
        return data.getvalue()
