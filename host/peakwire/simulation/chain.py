"""A recording sent through simulated hardware, the firmware, a pseudo-terminal and the host's receiver."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from peakwire.firmware.bundle import build_bundle, compile_module
from peakwire.io.runfile import read_run
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError, LinkError
from peakwire.station import Event, RunStored, Station
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError, EdgeError
from peakwire_sim import tether
from peakwire_sim.bench import Bench
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.faulty_wire import FaultyWire
from peakwire_sim.micropython import MicroPythonFirmware
from peakwire_sim.playback import playback_settings
from peakwire_sim.recording import Recording
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

_HOST_WAIT_S = 0.002  # for bytes to cross the pseudo-terminal
_NOISY_TIMEOUT_S = 6  # the whole of each is simulated, conversion by conversion
_AMPLE_HEAP_KB = 16384  # for a diode array, and a spool that loses nothing


def acquire(
    played: Recording | Chromatogram,
    folder: Path | None = None,
    *,
    all_scans: bool = False,
    noisy_link: float = 0,
    micropython: bool = False,
) -> Chromatogram:
    """The run as the host stored it. Its file is kept only if a folder is given."""
    if folder is None:
        with TemporaryDirectory(prefix="peakwire-") as scratch:
            return acquire(played, Path(scratch), all_scans=all_scans, noisy_link=noisy_link, micropython=micropython)
    recording = _recording(played)
    try:
        settings = playback_settings(recording, all_scans=all_scans)
        if noisy_link:
            settings["link"]["timeout_s"] = _NOISY_TIMEOUT_S
        config = Config(settings)
    except ConfigError as error:
        raise FileError(f"no instrument could play this run ({error}): use `peakwire analyze` on it") from error
    assert config.link is not None
    board = wire(config, [recording], paced=True)
    events: list[Event] = []
    try:
        with (
            closing(PseudoTerminal()) as cable,
            closing(Station(cable.path, folder, durable=False)) as station,
            on_micropython(settings) if micropython else nullcontext() as start,
        ):
            board.ports[config.link.port] = FaultyWire(cable, noisy_link) if noisy_link else cable
            Bench(config, board, lambda: events.extend(station.poll(_HOST_WAIT_S)), start).run()
    except EdgeError as error:
        raise LinkError(str(error)) from error
    except OSError as error:
        raise LinkError(f"no pseudo-terminal can be had here ({error}): use `peakwire analyze` instead") from error
    return read_run(next(item.path for item in events if isinstance(item, RunStored)))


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


def _recording(run: Recording | Chromatogram) -> Recording:
    if isinstance(run, Recording):
        return run
    run.require_times("an instrument")
    return Recording(run.time_s, run.signal, run.detector, run.channels, run.axis, run.unit)
