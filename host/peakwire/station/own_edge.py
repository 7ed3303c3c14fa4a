"""The firmware on the station's own computer. It has a process to itself, and talks over loopback TCP."""

import multiprocessing
import secrets
import signal
import socket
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
_RETRY_S = 2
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
        self._last_words = ""
        self._process, self._pipe = start_process(_operate, settings | {"link": link}, bare=True)
        self.connection = Connection(url, key=key, label="this computer", diagnosis=self._why_ended)

    def close(self) -> None:
        while self._process.is_alive():
            self._process.terminate()
            self._process.join(_RETRY_S)

    def _why_ended(self) -> str:
        try:
            while self._pipe.poll():
                self._last_words = self._pipe.recv()
        except (EOFError, OSError):
            return _FINISHED if self._last_words == _FINISHED else "the firmware was ended: restart the station"
        return self._last_words


def _operate(pipe: Pipe, settings: dict[str, Any]) -> None:
    """A detector may be plugged in later, and the firmware of a station that was killed takes seconds to leave."""
    station = multiprocessing.parent_process()
    with closing(pipe), TemporaryDirectory(prefix="peakwire-") as private, suppress(BrokenPipeError, KeyboardInterrupt):
        path = Path(private) / "edge.toml"
        path.write_text(tomlkit.dumps(settings), encoding="utf-8")
        while station and station.is_alive():
            try:
                main([str(path)])
            except SystemExit as stop:
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                pipe.send(f"{str(stop.code).removeprefix('peakwire-edge: ')}. It is tried again every few seconds")
                time.sleep(_RETRY_S)
            else:
                return pipe.send(_FINISHED)
    return None
