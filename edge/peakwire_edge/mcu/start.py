"""What must come first on MicroPython, whatever the board."""

import gc
import json
import sys

from peakwire_edge import config, settings, signals, sources
from peakwire_edge.link import settings as link_settings

# The heap is never compacted, so garbage must go before what is kept has spread over it.
_COLLECTIONS_A_HEAP = 22
_RUN_BYTES = 60_000  # what a run and its judging keep
_MADE_ONCE = "Firmware RunControl Timetable Reporter HostPort Link Spool Health Pace Converter SerialScans Scanner"
_SETTING_MODULES = ("peakwire_edge.sources.sampling", "peakwire_edge.sources.rates")


def start_config(path: str) -> config.Config:
    """Readies the heap, and reads the configuration that `peakwire firmware build` wrote.

    Bytecode lives in the heap, so the code that has read the settings is then thrown away. No second
    configuration can be read until the board is reset.
    """
    gc.threshold(gc.mem_free() // _COLLECTIONS_A_HEAP)
    with open(path, encoding="utf-8") as file:
        read = config.Config(json.load(file))
    for part in (read, read.run, read.report, read.link, read.source, read.signal):
        if part:
            _forget(type(part), "_")
    for module in (config, settings, signals, sources, link_settings):
        _forget(module, "")  # the objects keep their classes
    return read


def settle() -> None:
    """Throws away the code that made the firmware's parts, and lets garbage wait longer where there is room.

    The collector's threshold also counts the frame of each call, though that is freed at once.
    """
    for name, module in sys.modules.items():
        for made_once in _MADE_ONCE.split() if name.startswith("peakwire_edge.") else ():
            if isinstance(getattr(module, made_once, None), type):
                _forget(getattr(module, made_once), "__init__")
        if name in _SETTING_MODULES:
            _forget(module, "")
    gc.collect()
    gc.threshold(max(gc.threshold(), gc.mem_free() - _RUN_BYTES))


def _forget(holder: object, prefix: str) -> None:
    for name, value in list(holder.__dict__.items()):
        if name.startswith(prefix) and callable(value):
            setattr(holder, name, None)  # a deleted attribute would still hold its value
