"""Tells cffi how to build the host's kernels. Paths are from the project's root, where setup.py runs."""

from pathlib import Path

from cffi import FFI

NATIVE = Path("host/native")

builder = FFI()
builder.cdef((NATIVE / "kernels.h").read_text(encoding="utf-8"))
builder.set_source(
    "peakwire.analysis._kernels",
    '#include "kernels.h"',
    sources=sorted(map(str, NATIVE.glob("*.c"))),
    depends=sorted(map(str, NATIVE.glob("*.h"))),
    include_dirs=[str(NATIVE)],
    extra_compile_args=["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"],
    optional=True,  # with no compiler the install goes on, and numpy does the work
)
