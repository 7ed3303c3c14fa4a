"""Tells cffi how to build the rank kernel. Paths are from where setup.py runs: `edge`, or the folder above."""

import os

from cffi import FFI

folder = "edge/native" if os.path.isdir("edge/native") else "native"
builder = FFI()
with open(f"{folder}/rank_window.h", encoding="utf-8") as header:
    builder.cdef(header.read())
builder.set_source(
    "peakwire_edge.linux._rank_window",
    '#include "rank_window.h"',
    sources=[f"{folder}/rank_window.c"],
    depends=[f"{folder}/rank_window.h"],
    include_dirs=[folder],
    extra_compile_args=["-O3"],
    optional=True,  # with no compiler the install goes on, and the firmware uses the Python twin
)
