"""Tells cffi how to build the rank kernel. Paths are from the project's root, where setup.py runs."""

from cffi import FFI

builder = FFI()
with open("edge/native/rank_window.h", encoding="utf-8") as header:
    builder.cdef(header.read())
builder.set_source(
    "peakwire_edge.linux._rank_window",
    '#include "rank_window.h"',
    sources=["edge/native/rank_window.c"],
    depends=["edge/native/rank_window.h"],
    include_dirs=["edge/native"],
    extra_compile_args=["-O3"],
    optional=True,  # with no compiler the install goes on, and the firmware uses the Python twin
)
