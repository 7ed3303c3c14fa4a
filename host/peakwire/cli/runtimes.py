"""The firmware under MicroPython, for a simulated bench."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from peakwire.firmware.bundle import build_bundle, compile_module
from peakwire_edge.config import Config
from peakwire_sim import tether
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.micropython import MicroPythonFirmware

_AMPLE_HEAP_KB = 16384  # for a diode array, and a spool that loses nothing


@contextmanager
def on_micropython(settings: Mapping[str, Any], heap_kb: int = _AMPLE_HEAP_KB) -> Iterator[Callable[..., Any]]:
    """Builds the bundle that a board would get, and gives a ``start`` for a ``Bench`` that runs it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="peakwire-")))
        build_bundle(settings, folder)
        compile_module(Path(tether.__file__), folder / "tether.mpy")

        def start(_: Config, board: SimulatedBoard, print_line: Callable[[str], object]) -> MicroPythonFirmware:
            firmware = stack.enter_context(closing(MicroPythonFirmware(folder, heap_kb, board, print_line)))
            firmware.start()
            return firmware

        yield start
