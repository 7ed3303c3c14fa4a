"""What must come first on MicroPython, whatever the board."""

import gc
import json

from peakwire_edge.config import Config

_COLLECT_EVERY_BYTES = 16384  # the heap is never compacted, so garbage must go before it has spread over it


def start_config(path: str) -> Config:
    """Readies the heap, and reads the configuration that `peakwire firmware build` wrote."""
    gc.threshold(_COLLECT_EVERY_BYTES)
    with open(path, encoding="utf-8") as file:
        return Config(json.load(file))
