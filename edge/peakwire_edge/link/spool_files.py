"""A folder of numbered files of messages. Each message follows its length and CRC-32, so a torn file shows."""

import os
import struct
from binascii import crc32

from peakwire_edge.errors import HardwareError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

_RECORD = "<II"
_RECORD_BYTES = 8
_SUFFIX = ".spool"


class SpoolFiles:
    """``stalls`` says that writing halts the processor, as it does in a board's own flash."""

    def __init__(self, folder: str, stalls: bool = False) -> None:
        self.folder = folder
        self.stalls = stalls
        try:
            os.mkdir(folder)
        except OSError:
            pass  # it is there already, or listing it will fail
        try:
            names = [name[: -len(_SUFFIX)] for name in os.listdir(folder) if name.endswith(_SUFFIX)]
        except OSError as error:
            raise unusable(folder, error) from None
        self.found = sorted(int(name) for name in names if len(name) == 10 and name.isdigit())
        self.used_bytes = sum(self._size(number) for number in self.found)

    def do(self, job: "Callable[..., Any]", *arguments: object) -> "Generator[None, None, Any]":
        """Carries out a job on these files, yielding for as long as it is not done."""
        yield from ()
        return job(*arguments)

    def read(self, number: int) -> tuple[list[bytes], bool]:
        """The messages up to any damage, and whether that is all of them."""
        try:
            with open(self._path(number), "rb") as file:
                data = file.read()
        except OSError:
            return [], False
        found, at = [], 0
        while at + _RECORD_BYTES < len(data):
            length, check = struct.unpack_from(_RECORD, data, at)
            message = data[at + _RECORD_BYTES : at + _RECORD_BYTES + min(length, len(data))]
            if not message or crc32(message) != check:
                break
            found.append(message)
            at += _RECORD_BYTES + length
        return found, at == len(data)

    def write(self, number: int, messages: list[bytes], anew: bool) -> None:
        """Adds to a file, or replaces it in one step."""
        before, draft = self._size(number), self.folder + "/draft"
        try:
            with open(draft if anew else self._path(number), "wb" if anew else "ab") as file:
                for message in messages:
                    file.write(struct.pack(_RECORD, len(message), crc32(message)) + message)
                self._secure(file)
            if anew:
                os.rename(draft, self._path(number))
        finally:
            self.used_bytes += self._size(number) - before

    def remove(self, number: int) -> None:
        size = self._size(number)
        try:
            os.remove(self._path(number))
            self.used_bytes -= size
        except OSError:
            pass  # it was never written, or will be sent once more, which does no harm

    def _secure(self, file: "Any") -> None:
        file.flush()

    def _path(self, number: int) -> str:
        return f"{self.folder}/{number:010d}{_SUFFIX}"

    def _size(self, number: int) -> int:
        try:
            return os.stat(self._path(number))[6]
        except OSError:
            return 0


def unusable(folder: str, error: OSError) -> HardwareError:
    return HardwareError(
        f"cannot keep the spool in {folder} ({error}): set link.folder to a writable folder, or link.disk_kb to 0"
    )
