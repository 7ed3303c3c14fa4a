"""A file's bytes, unpacked if need be, within a limit of size."""

import gzip
import hashlib
import stat
import zlib
from functools import cached_property
from pathlib import Path

from peakwire.errors import FileError

MAX_BYTES = 512 * 2**20  # an hour of 600 wavelengths at 10 Hz is about 200 MB as text
HEAD_BYTES = 2**16


class Source:
    """What a reader is given. Formats are told apart by ``head``; the rest is read only when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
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
        if self.path.stat().st_size <= MAX_BYTES and len(data := self._first(MAX_BYTES + 1)) <= MAX_BYTES:
            return data
        raise FileError(f"it holds over {MAX_BYTES // 2**20} MB; export fewer channels or a shorter stretch")

    def checksum(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _first(self, count: int) -> bytes:
        try:
            with gzip.open(self.path) if self.compressed else self.path.open("rb") as file:
                return file.read(count)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FileError("its gzip data is cut short or damaged; copy or export it again") from error
