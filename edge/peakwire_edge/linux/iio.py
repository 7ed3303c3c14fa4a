"""A device or trigger of Linux's industrial I/O: its attributes in sysfs, and its buffer in /dev."""

import os
from pathlib import Path

from peakwire_edge.errors import HardwareError

SYSFS, DEV = Path("/sys/bus/iio/devices"), Path("/dev")
_READ_BYTES = 1 << 16


class IioDevice:
    def __init__(self, name: str) -> None:
        folders = sorted([*SYSFS.glob("iio:device*"), *SYSFS.glob("trigger*")])
        names = {folder: _text(folder / "name") for folder in folders}
        found = [folder for folder, own_name in names.items() if name in (own_name, folder.name)]
        if len(found) != 1:
            known = ", ".join(f"{folder.name} ({own_name})" for folder, own_name in names.items())
            remedy = f"set source.device to one of {known}" if known else "load the converter's kernel driver"
            raise HardwareError(f"{len(found) or 'no'} IIO devices are called {name}: {remedy}")
        self._folder, path = found[0], DEV / found[0].name
        try:
            self._buffer = os.open(os.devnull if path.name.startswith("trigger") else path, os.O_RDONLY | os.O_NONBLOCK)
        except OSError as error:
            raise HardwareError(
                f"cannot open {path} ({error.strerror}): stop any other reader, and give this user access to it"
            ) from error

    def names(self, folder: str) -> list[str]:
        return sorted(path.name for path in (self._folder / folder).glob("*"))

    def get(self, attribute: str) -> str | None:
        return _text(self._folder / attribute)

    def set(self, attribute: str, value: str) -> None:
        (self._folder / attribute).write_text(value + "\n", encoding="utf-8")

    def read(self) -> bytes:
        try:
            return os.read(self._buffer, _READ_BYTES)
        except OSError:  # nothing yet, or the device has gone
            return b""

    def close(self) -> None:
        os.close(self._buffer)


def _text(path: Path) -> str | None:
    try:
        return path.read_text(encoding="utf-8").rstrip("\n")
    except (FileNotFoundError, NotADirectoryError):
        return None
