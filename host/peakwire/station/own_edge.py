"""The firmware on the station's own computer. It has a process to itself, and talks over loopback TCP."""

import secrets
import socket
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomlkit

from peakwire.model.errors import SettingError
from peakwire.station.station import Connection
from peakwire.workers import Pipe, start_process
from peakwire_edge.linux.main import main

_OF_THE_CABLE = ("port", "baud", "key", "timeout_s")
_RETRY_S = 3
_FINISHED = "the firmware has made all the runs that its set-up asks for"


class OwnEdge:
    """Close it while the station still listens: it then ends its run, and hands over the rest."""

    def __init__(self, settings: dict[str, Any]) -> None:
        if "board" in settings:
            raise SettingError("--edge is for a set-up that runs on Linux: for a board, give its port instead")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            url, key = f"tcp://127.0.0.1:{probe.getsockname()[1]}", secrets.token_hex(16)
        kept = {name: value for name, value in settings.get("link", {}).items() if name not in _OF_THE_CABLE}
        link = {"scans": "all", **kept, "port": url, "key": key}
        self._settings = settings | {"link": link}
        self._last_words = ""
        self._is_over = False
        self._retry_s = 0.0
        self._lock = threading.Lock()
        self._process, self._pipe = start_process(_operate, self._settings, bare=True)
        self.connection = Connection(url, key=key, label="this computer", diagnosis=self._why_ended)

    def close(self) -> None:
        with self._lock:
            self._is_over = True
            self._process.terminate()
        self._process.join()

    def _why_ended(self) -> str:
        """Asked whenever the firmware is not heard, and starts it again.

        A detector may be plugged in later, and the firmware of a station that was killed takes seconds to leave.
        """
        with self._lock:
            if not (self._is_over or self._process.is_alive() or time.monotonic() < self._retry_s):
                self._retry_s = time.monotonic() + _RETRY_S
                self._last_words = "the firmware was ended, and is being started again"
                with suppress(EOFError, OSError), closing(self._pipe):
                    self._last_words = self._pipe.recv()
                self._is_over = self._last_words == _FINISHED
                if not self._is_over:
                    self._process, self._pipe = start_process(_operate, self._settings, bare=True)
            return self._last_words


def _operate(pipe: Pipe, settings: dict[str, Any]) -> None:
    with closing(pipe), TemporaryDirectory(prefix="peakwire-") as private, suppress(BrokenPipeError):
        path = Path(private) / "edge.toml"
        path.write_text(tomlkit.dumps(settings), encoding="utf-8")
        try:
            main([str(path)])
        except SystemExit as stop:
            pipe.send(f"{str(stop.code).removeprefix('peakwire-edge: ')}. It is tried again every few seconds")
        else:
            pipe.send(_FINISHED if "count" in settings.get("run", {}) else "the firmware was stopped, and starts again")
