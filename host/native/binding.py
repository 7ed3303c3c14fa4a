"""Tells cffi how to build the descent. Paths are from the project's root, where setup.py runs."""

from pathlib import Path

from cffi import FFI

builder = FFI()
builder.cdef(Path("host/native/descent.h").read_text(encoding="utf-8"))
builder.set_source(
    "peakwire.analysis.resolve.fitting._descent",
    '#include "descent.h"',
    sources=["host/native/descent.c"],
    depends=["host/native/descent.h"],
    include_dirs=["host/native"],
    extra_compile_args=["-O3", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"],
    optional=True,  # with no compiler the install goes on, and numpy does the work
)
