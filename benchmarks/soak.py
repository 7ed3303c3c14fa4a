"""A day of unattended injections, in virtual time: does the memory of either end grow?

The firmware runs in a process of its own, on CPython or, as compiled for a board, on MicroPython. The
host is `peakwire receive` in this process, which stores and resolves every run. The exit status is 1 if
memory grows or a peak goes astray.
"""

import argparse
import gc
import io
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from signal import SIGINT
from tempfile import TemporaryDirectory

import numpy as np
from rows import Row, report

from peakwire.cli.receive import receive
from peakwire.firmware.bundle import build_bundle, compile_module
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.terminal import PseudoTerminal

RUN_MIN = 15
SAMPLES = 5
MOST_GROWTH = 0.02  # from the second quarter of the runs to the last
INSTRUMENT = Path(__file__).with_name("soak_instrument.py")
UV = Instrument(
    (
        Compound("A", 120, 400, 2.0, 1.0, bands=((220, 25, 1.0),)),
        Compound("B", 400, 900, 3.0, 1.0, bands=((250, 25, 1.0),)),
        Compound("C", 410, 500, 3.0, 1.0, bands=((280, 25, 1.0),)),
        Compound("D", 720, 700, 5.0, 2.0, bands=((240, 40, 1.0),)),
    ),
    length_s=RUN_MIN * 60,
    wavelengths_nm=(220, 250, 280),
)
RI = replace(UV, compounds=(Compound("E", 250, 600, 3.0, 1.0), Compound("F", 600, 300, 4.0, 1.0)), wavelengths_nm=())
TRUTH = {"UV": UV, "RI": RI}


def settings(runs: int, folder: Path) -> dict[str, object]:
    events = [{"pin": 13, "at_min": 5, "for_s": 30}]
    return {
        "source": {"kind": "serial", "port": "detectors", "channels": 4},
        "signal": [{"name": "UV", "inputs": 3, "axis": list(UV.wavelengths_nm)}, {"name": "RI"}],
        "run": {"length_min": RUN_MIN, "count": runs, "inject_pin": 5, "ready_pin": 6, "events": events},
        "report": {"file": str(folder / "reports.txt"), "alarm_pin": 12},
        "compounds": [{"name": "D", "time_min": 12, "response": 100, "max_amount": 10}],
        "link": {"port": "host", "timeout_s": 60, "disk_kb": 0},
    }


class Unread(io.StringIO):
    def write(self, text: str) -> int:
        return len(text + "")  # bytes are refused, which is how Typer knows a text stream


class Results(io.StringIO):
    """Stands in for the host's standard output, and keeps only figures, in room that is set aside beforehand."""

    def __init__(self, runs: int) -> None:
        super().__init__()
        self.memory = np.zeros((runs, 2))
        self.runs = self.right = 0

    def write(self, text: str) -> int:
        if text.strip():
            result = json.loads(text)
            areas = [peak["area"] for peak in result["peaks"]]
            truth = [compound.area for compound in TRUTH[result["signal"]].compounds]
            self.right += len(areas) == len(truth) and np.allclose(areas, truth, rtol=0.02) and not result["notes"][1:]
            if result["signal"] == "RI":
                gc.collect()
                self.memory[self.runs] = sys.getallocatedblocks(), resident_kb()
                self.runs += 1
        return len(text)


def resident_kb() -> int:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())]))


def write_samples(folder: Path) -> list[str]:
    paths = [str(folder / f"sample-{number}.csv") for number in range(SAMPLES)]
    for seed, path in enumerate(paths):
        np.savetxt(path, np.hstack([UV.record(seed).signal, RI.record(SAMPLES + seed).signal]), "%.3f", ",")
    return paths


def instrument_command(runtime: str, heap: str, bundle: Path) -> list[str]:
    if runtime == "cpython":
        return [sys.executable, str(INSTRUMENT)]
    compile_module(INSTRUMENT, bundle / "soak_instrument.mpy")
    start = "import sys, soak_instrument; soak_instrument.main(*sys.argv[1:])"
    return [str(Path(sys.executable).with_name("micropython")), "-X", f"heapsize={heap}", "-c", start]


def soak(runs: int, runtime: str, heap: str, folder: Path) -> tuple[list[int], Results]:
    bundle, results = folder / "bundle", Results(runs)
    build_bundle(settings(runs, folder), bundle)
    with closing(PseudoTerminal()) as cable:
        command = [*instrument_command(runtime, heap, bundle), "peakwire.json", str(cable.fileno())]
        call = command + write_samples(folder)
        with subprocess.Popen(call, cwd=bundle, pass_fds=[cable.fileno()], stdout=subprocess.PIPE, text=True) as edge:
            # If the instrument fails, the host is told to stop waiting for it.
            threading.Thread(target=lambda: edge.wait() and os.kill(os.getpid(), SIGINT), daemon=True).start()
            with redirect_stdout(results), redirect_stderr(Unread()), suppress(KeyboardInterrupt):
                receive(cable.path, runs=folder / "runs", count=runs, as_json=True)
            printed, _ = edge.communicate()
    if edge.returncode:
        sys.exit(f"the instrument failed after {results.runs} runs\n{printed[-1000:]}")
    return [int(line) for line in printed.split()], results


def flatness(work: str, unit: str, memory: np.ndarray) -> Row:
    _, early, _, late = (np.median(quarter) for quarter in np.array_split(memory, 4))
    measured = f"last quarter: {late:.0f}, {late / early - 1:+.2%}"
    return Row(work, f"second quarter: {early:.0f} {unit}", measured, "flat", late < early * (1 + MOST_GROWTH))


def rows(hours: int = 24, runtime: str = "cpython", heap: str = "256K") -> Iterator[Row]:
    runs = max(hours, 1) * 60 // RUN_MIN
    with TemporaryDirectory(prefix="peakwire-soak-") as folder:
        edge_memory, results = soak(runs, runtime, heap, Path(folder))
    work, tables = f"{runs} runs of {RUN_MIN} min", len(TRUTH) * runs
    yield Row(
        f"{work}, areas within 2%", "the truth", f"{results.right} of {tables} tables", "all", results.right == tables
    )
    yield flatness(f"{work}, instrument", "blocks" if runtime == "cpython" else "bytes", np.array(edge_memory))
    yield flatness(f"{work}, host", "blocks", results.memory[:, 0])
    yield flatness(f"{work}, host", "KB resident", results.memory[:, 1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--runtime", choices=("cpython", "micropython"), default="cpython")
    parser.add_argument("--heap", default="256K", help="for MicroPython")
    report(rows(**vars(parser.parse_args())))
