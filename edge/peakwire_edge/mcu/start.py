"""What must come first on MicroPython, whatever the board."""

import gc
import json

from peakwire_edge import config, settings, signals, sources
from peakwire_edge.link import settings as link_settings

# The heap is never compacted, so garbage must go before it has spread over it. But in a small heap the
# collections are half of all the work, so there are no more of them than leave room for a message.
_COLLECTIONS_A_HEAP = 22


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


def _forget(holder: object, prefix: str) -> None:
    for name, value in list(holder.__dict__.items()):
        if name.startswith(prefix) and callable(value):
            setattr(holder, name, None)  # a deleted attribute would still hold its value
