"""The built bundle on an emulated Pico, against the simulator's chips, into `peakwire receive`.

Each set-up takes one crowded run, once its clock has outgrown a small integer. docs/edge-speed.md gives the method.
"""

import argparse
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from emulator import CYCLES_A_SECOND, Pico, collector_of
from harness import Harness

from peakwire.firmware.bundle import build_bundle
from peakwire.io.runfile import read_run
from peakwire_edge.config import Config
from peakwire_edge.linux.config_file import load_settings
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.recording import Recording
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

SHIPPED = Path(__file__).parents[2] / "firmware_config"
SET_UPS = sorted(SHIPPED.glob("*pico*.toml"))
RUN_S, REST_US, STEP_US = 180, 20_000_000, 5000
AGEING_US = {10: 400e6, 11: 400e6, 12: 400e6}  # by the second of its coming; each is less than a turn of the ticks
MOST_COLLECTING, MOST_AREA_ERROR = 0.15, 0.02
COLUMNS = "Set-up", "Read at", "Missed", "Longest wait", "Busy", "Collecting", "Peaks", "Worst area", "Holds"


@dataclass
class Outcome:
    name: str
    read_hz: float
    missed: int
    longest_wait_ms: float
    busy: float
    collecting: float
    found: int
    given: int
    area_error: float
    notes: tuple[str, ...]

    @property
    def holds(self) -> bool:
        is_right = self.found == self.given and self.area_error < MOST_AREA_ERROR
        return is_right and not (self.missed or self.notes) and self.collecting < MOST_COLLECTING

    def cells(self) -> tuple[str, ...]:
        wait = f"{self.longest_wait_ms:.0f} ms" if self.longest_wait_ms else ""
        shares = f"{self.busy:.0%}", f"{self.collecting:.1%}"
        peaks = f"{self.found} of {self.given}", f"{self.area_error:.1%}"
        verdict = "yes" if self.holds else "; ".join(["NO", *self.notes])
        return self.name, f"{self.read_hz:.2f} Hz", str(self.missed), wait, *shares, *peaks, verdict


def crowded(config: Config) -> Instrument:
    """Lone peaks, and between them one cluster of eight."""
    apexes_s = [25, *range(55, 135, 10), 160]
    compounds = tuple(Compound("", at_s, 1000, 2, bands=((220 + at_s % 70, 40, 1),)) for at_s in apexes_s)
    return Instrument(compounds, RUN_S + 1, 10, tuple(config.signal.axis or ()), baseline=50)


def with_noisy_rest(recording: Recording) -> Recording:
    """After a rest with no noise at all, the first noise of the run may count as a glitch."""
    before = slice(100, 0, -1)
    time_s = np.r_[-recording.time_s[before], recording.time_s]
    return replace(recording, time_s=time_s, signal=np.concatenate([recording.signal[before], recording.signal]))


def trial(image: Path, set_up: Path, collector: np.ndarray) -> Outcome:
    settings = load_settings(str(set_up))
    settings["run"]["length_min"] = RUN_S / 60
    config = Config(settings)
    instrument = crowded(config)
    board = wire(config, [with_noisy_rest(instrument.record())], rest_us=REST_US)
    with TemporaryDirectory() as name, closing(PseudoTerminal()) as cable:
        bundle, runs = Path(name) / "bundle", Path(name) / "runs"
        files = {str(file.relative_to(bundle)): file.read_bytes() for file in build_bundle(settings, bundle)}
        pico = Pico(image, files)
        harness = Harness(pico, board, config)
        receive = [Path(sys.executable).with_name("peakwire"), "receive", cable.path, "--runs", runs, "--count", "1"]
        with subprocess.Popen(receive, stdout=subprocess.DEVNULL) as host:
            try:
                missed, cycles, wait_us = watch(pico, harness, board, cable, host)
            finally:
                host.kill()
        run = read_run(next(runs.glob("*.pwrun")))
    peaks, truths = run.edge.peaks, instrument.compounds
    errors = [abs(peak.area / truth.area - 1) for peak, truth in zip(peaks, truths, strict=False)]
    busy, collecting = (each.sum() / CYCLES_A_SECOND / RUN_S for each in (cycles, cycles[collector]))
    figures = missed, wait_us / 1000, busy, collecting, len(peaks), len(truths), max(errors, default=1)
    return Outcome(set_up.stem, run.edge.measured_hz, *figures, run.notes)


def watch(pico, harness, board, cable, host) -> tuple[int, np.ndarray, float]:
    """Until the host has the run. Gives, for the run: results that nobody read, cycles, and the longest wait."""
    unwritten, began_s, marks, ageing = b"", time.monotonic(), [], dict(AGEING_US)
    while host.poll() is None:
        pico.run(STEP_US)
        unwritten += pico.console.read()
        unwritten = unwritten[cable.write(unwritten) :] if unwritten else b""
        pico.console.write(cable.read())
        time.sleep(max(0, began_s + pico.now_us / 1e6 - time.monotonic()))  # the host answers in real time
        pico.age(ageing.pop(int(pico.now_us / 1e6), 0))
        if len(marks) < 2 and pico.now_us > REST_US + len(marks) * RUN_S * 1e6:
            unread = sum(chip.unread for chip in board.chips.values())
            marks.append((unread, pico.cycles_at.copy(), harness.longest_wait_us))
            harness.longest_wait_us = 0
        if pico.now_us > REST_US + (RUN_S + 60) * 1e6:
            raise SystemExit("The run has not reached the host.")
    return marks[1][0] - marks[0][0], marks[1][1] - marks[0][1], marks[1][2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", type=Path, help="MicroPython's .uf2 file for RPI_PICO")
    parser.add_argument("set_ups", type=Path, nargs="*", default=SET_UPS, help="with a USB link and an inject pin")
    options = parser.parse_args()
    if not options.image.is_file():
        parser.error(f"there is no {options.image}: download MicroPython's image for RPI_PICO, and give its path")
    collector = collector_of(options.image)
    with ProcessPoolExecutor() as workers:
        trials = [workers.submit(trial, options.image, each, collector) for each in options.set_ups]
        outcomes = [each.result() for each in trials]
    for cells in (COLUMNS, ["---"] * len(COLUMNS), *(each.cells() for each in outcomes)):
        print("|", " | ".join(cells), "|")
    sys.exit(not all(each.holds for each in outcomes))


if __name__ == "__main__":
    main()
