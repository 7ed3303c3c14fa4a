"""The loops that run in C (host/native), where numpy would spend its time in calls on small arrays.

Each has a twin in numpy, which explains it, and does the work where ``kernels`` is None.
"""

from importlib import import_module
from typing import Any

import numpy as np

from peakwire.model.chromatogram import Floats, Mask

try:
    _compiled = import_module("._kernels", __package__)
    ffi, lib = _compiled.ffi, _compiled.lib
except ImportError:  # they are built only on Linux, and only with a compiler
    ffi = lib = None

BY_LANES = {lanes: found for lanes in (8, 4, 2) if lib and (found := lib.kernels_for(lanes))}
kernels: Any = next(iter(BY_LANES.values()), None)  # for the widest vectors that this processor has


def doubles(array: Floats | Mask) -> Any:
    """As C sees it. What points to this does not keep it alive."""
    return ffi.from_buffer("double[]", np.ascontiguousarray(array, float))
