"""The spool's files on Linux. A thread of their own writes them, since an SD card may take seconds over it."""

import fcntl
import os
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from peakwire_edge.errors import HardwareError
from peakwire_edge.link.spool_files import SpoolFiles, unusable


def usual_folder() -> str:
    """Where systemd says, or else among the user's own state."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return str(Path(os.environ.get("STATE_DIRECTORY") or Path(home, "peakwire"), "spool"))


class ThreadedSpoolFiles(SpoolFiles):
    def __init__(self, folder: str) -> None:
        folder = os.path.expanduser(folder or usual_folder())
        try:
            os.makedirs(folder, exist_ok=True)
            self._lock = os.open(Path(folder, "lock"), os.O_CREAT | os.O_WRONLY, 0o644)
        except OSError as error:
            raise unusable(folder, error) from error
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(self._lock)
            raise HardwareError(
                f"another peakwire-edge keeps its spool in {folder}: stop it, or give this one its own link.folder"
            ) from error
        super().__init__(folder)
        self._worker = ThreadPoolExecutor(1)

    def do(self, job: Callable[..., Any], *arguments: object) -> Generator[None, None, Any]:
        outcome = self._worker.submit(job, *arguments)
        while not outcome.done():
            yield
        return outcome.result()

    def close(self) -> None:
        self._worker.shutdown()
        os.close(self._lock)

    def _secure(self, file: Any) -> None:
        file.flush()
        os.fsync(file.fileno())
