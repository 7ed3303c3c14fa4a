"""The C kernel as a 64-bit Raspberry Pi would build it, checked against numpy under qemu-user. It is not timed.

On Debian: apt install gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
"""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rank_kernel import CHANNELS, LEVEL, SIZE, by_svd, spectra
from rows import Row, report

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
NATIVE = Path(__file__).parents[1] / "edge" / "native"
DRIVER = Path(__file__).with_name("kernel_driver.c")


def emulated(scans: np.ndarray) -> np.ndarray:
    """The rank and the energy of each window."""
    sizes = [f"-DSIZE={SIZE}", f"-DCHANNELS={scans.shape[1]}", f"-DLEVEL={LEVEL}"]
    with TemporaryDirectory() as folder:
        program = Path(folder, "kernel")
        build = [COMPILER, "-O3", "-static", *sizes, "-I", NATIVE, DRIVER, NATIVE / "rank_window.c", "-o", program]
        subprocess.run(build, check=True)
        return np.loadtxt(subprocess.check_output([EMULATOR, program], input=scans.tobytes()).splitlines())


def rows() -> Iterator[Row]:
    if missing := [tool for tool in (COMPILER, EMULATOR) if not shutil.which(tool)]:
        yield Row("rank kernel on aarch64", "numpy's SVD", f"left out: install {' and '.join(missing)}")
        return
    for channels in (CHANNELS, CHANNELS - 5):  # the second leaves a remainder after the vector loop
        scans = spectra()[:, :channels]
        ranks, energies = emulated(scans).T
        same = np.count_nonzero(ranks == by_svd(scans))
        error = np.abs(energies / np.convolve((scans**2).sum(axis=1), np.ones(SIZE))[: len(scans)] - 1).max()
        measured = f"{same} of {len(scans)} ranks agree, energies within {error:.0e}"
        work = f"rank kernel on emulated aarch64, {SIZE} × {channels}"
        yield Row(work, "numpy's SVD", measured, "all", same == len(scans) and error < 1e-12)


if __name__ == "__main__":
    report(rows())
