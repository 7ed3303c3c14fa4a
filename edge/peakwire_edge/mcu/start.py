"""What must come first on MicroPython, whatever the board."""

import gc
import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.config import Config

# The heap is never compacted, so garbage must go before what is kept has spread over it.
_COLLECTIONS_A_HEAP = 22
_RUN_BYTES = 60_000  # what a run and its judging keep
_MADE_ONCE = (
    "Firmware RunControl Cycle Timetable Contact Switch Reporter Monitor Watchdog RunLog HostPort Link Spool Kind "
    "FrameReader Clock Calendar Faults Health Pace Converter SerialScans Scanner Lines PlainLine"
)
_READERS = "config settings link.settings runs.settings"
_SETTING_MODULES = ("peakwire_edge.sources.sampling", "peakwire_edge.sources.rates", "peakwire_edge.mcu.start")


def start_config(path: str) -> "Config":
    """Readies the heap, and reads the configuration that `peakwire firmware build` wrote.

    Bytecode lives in the heap, so the code that has read the settings is then thrown away. No second
    configuration can be read until the board is reset.
    """
    from peakwire_edge import config, signals, sources

    gc.threshold(gc.mem_free() // _COLLECTIONS_A_HEAP)
    with open(path, encoding="utf-8") as file:
        read = config.Config(json.load(file))
    _forget(type(read.source), "commands driver open")
    _forget(signals.Signal, "codes level")
    _forget(signals)
    _forget(sources)
    for name in _READERS.split():
        _discard("peakwire_edge." + name)
    return read


def settle() -> None:
    """Throws away the code that made the firmware's parts, and lets garbage wait longer where there is room.

    The collector's threshold also counts the frame of each call, though that is freed at once.
    """
    for name, module in list(sys.modules.items()):
        for made_once in _MADE_ONCE.split() if name.startswith("peakwire_edge.") else ():
            if isinstance(getattr(module, made_once, None), type):
                getattr(module, made_once).__init__ = None
        if name.startswith("peakwire_edge.sources.") and hasattr(module, "Settings"):
            _forget(module.Settings, "commands")
        if name in _SETTING_MODULES:
            _discard(name)
    gc.collect()
    gc.threshold(max(gc.threshold(), gc.mem_free() - _RUN_BYTES))


def _discard(name: str) -> None:
    """A module's texts and numbers stay for as long as it, or any of its functions, does."""
    for value in sys.modules.pop(name).__dict__.values():
        if isinstance(value, type) and value.__module__ == name:  # its objects keep the class
            _forget(value)
    package, child = name.rsplit(".", 1)
    setattr(sys.modules[package], child, None)


def _forget(holder: object, spared: str = "") -> None:
    for name, value in list(holder.__dict__.items()):
        if callable(value) and name not in spared.split():
            setattr(holder, name, None)  # a deleted attribute would still hold its value
