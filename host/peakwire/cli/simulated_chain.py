"""A recording sent through simulated hardware, the firmware, a pseudo-terminal and the host's receiver."""

from contextlib import closing, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from peakwire.chromatogram import Chromatogram
from peakwire.cli.runtimes import on_micropython
from peakwire.errors import FileError, LinkError
from peakwire.runfile import read_run
from peakwire.station import News, RunStored, Station
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError, EdgeError
from peakwire_edge.firmware import Firmware
from peakwire_sim.bench import Bench
from peakwire_sim.faulty_wire import FaultyWire
from peakwire_sim.playback import playback_settings
from peakwire_sim.recording import Recording
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

_HOST_WAIT_S = 0.002  # for bytes to cross the pseudo-terminal
_NOISY_TIMEOUT_S = 6  # the whole of each is simulated, conversion by conversion


def acquire(
    recording: Recording,
    folder: Path | None = None,
    *,
    all_scans: bool = False,
    noisy_link: float = 0,
    micropython: bool = False,
) -> Chromatogram:
    """The run as the host stored it. Its file is kept only if a folder is given."""
    if folder is None:
        with TemporaryDirectory(prefix="peakwire-") as scratch:
            return acquire(
                recording, Path(scratch), all_scans=all_scans, noisy_link=noisy_link, micropython=micropython
            )
    try:
        settings = playback_settings(recording, all_scans=all_scans)
        if noisy_link:
            settings["link"]["timeout_s"] = _NOISY_TIMEOUT_S
        config = Config(settings)
    except ConfigError as error:
        raise FileError(f"no instrument could play this run ({error}): use `peakwire analyze` on it") from error
    assert config.link is not None
    board = wire(config, [recording], paced=True)
    news: list[News] = []
    try:
        with (
            closing(PseudoTerminal()) as cable,
            closing(Station(cable.path, folder, durable=False)) as station,
            on_micropython(settings) if micropython else nullcontext(Firmware) as start,
        ):
            board.ports[config.link.port] = FaultyWire(cable, noisy_link) if noisy_link else cable
            Bench(config, board, lambda: news.extend(station.poll(_HOST_WAIT_S)), start).run()
    except EdgeError as error:
        raise LinkError(str(error)) from error
    except OSError as error:
        raise LinkError(f"no pseudo-terminal can be had here ({error}): use `peakwire analyze` instead") from error
    return read_run(next(item.path for item in news if isinstance(item, RunStored)))
