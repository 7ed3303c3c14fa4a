"""The rank kernel in C. Importing this fails where it was not built, and `detect/window.py` serves instead."""

import struct
from collections.abc import Sequence

from peakwire_edge.linux._rank_window import ffi, lib


class RankWindow:
    """The twin of ``detect.window.RankWindow``."""

    def __init__(self, size: int, channels: int) -> None:
        self._pack = struct.Struct(f"{channels}d").pack  # quicker than cffi with a list, and checks its length
        self._arrays = [ffi.new("double[]", size * columns) for columns in (channels, size, size)]
        self._window = ffi.new("rank_window *", [size, channels, 0] + self._arrays)

    def push(self, row: Sequence[float]) -> None:
        lib.rank_window_push(self._window, self._pack(*row))

    def energy(self) -> float:
        energy: float = lib.rank_window_energy(self._window)
        return energy

    def count_above(self, threshold: float) -> int:
        count: int = lib.rank_window_count_above(self._window, threshold)
        return count
