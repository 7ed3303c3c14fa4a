"""A file's bytes, unpacked if need be, within a limit of size."""

import gzip
import hashlib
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
        with path.open("rb") as file:
            self.compressed = file.read(2) == b"\x1f\x8b"
        self.head = self._first(HEAD_BYTES)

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
