"""peakwire beside its own first release, on real runs, on simulated clusters, and on a long GC-MS run."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from calls import ANALYZE, PEAKWIRE, call, median_of, weighed
from exam_files import EXAM, NO_EXAM, ROOT, SETS, solved, whole_runs, written
from rows import Row, left_out
from scipy.io import netcdf_file

FIRST = ROOT / ".venv-first/bin/peakwire"
NO_FIRST = "`make bench` installs the first release, in a clone with its history"
REAL_GOAL, IONS_GOAL = 5, 3
SCANS, IONS, SCANS_A_PEAK = 50_000, 600, 170


def by_turns(work, turns):
    """The median call of the first release, and of this one."""
    return map(median_of, zip(*[(work(FIRST), work(PEAKWIRE)) for _ in range(turns)], strict=True))


def analyzed(files, program):
    return call(program, *ANALYZE, *files)


def row(work, first, now, goal, told=lambda _: ""):
    measured = f"{now.cpu_s:.1f} s{told(now)}; {first.cpu_s / now.cpu_s:.1f} times as fast"
    wanted = f"{goal} times" if goal > 1 else "no slower"
    return Row(
        work, f"first release: {first.cpu_s:.1f} s{told(first)}", measured, wanted, first.cpu_s >= goal * now.cpu_s
    )


def plate(folder, program):
    """Both commands count."""
    method, wells = folder / f"{program == FIRST}.toml", sorted(SETS.glob("cyanation/sample_*"))
    options = "--curve", "through_zero", "--internal-standard", "tetralin", "--at", "tetralin=3.75", "--channel", 215.6
    calibrated = call(program, "calibrate", SETS / "cyanation/standards.csv", method, *options)
    assayed = call(program, "batch", *wells, "--settings", method, "--json", "--workers", 1)
    assert len(assayed.lines) == len(wells)
    return assayed._replace(cpu_s=calibrated.cpu_s + assayed.cpu_s)


def real_rows():
    if not (EXAM.is_dir() and FIRST.exists()):
        yield left_out("real runs beside the first release", NO_FIRST if EXAM.is_dir() else NO_EXAM)
        return
    with TemporaryDirectory() as name:
        files = whole_runs(Path(name))
        calls = by_turns(partial(analyzed, files), 1)
        yield row(f"{len(files)} whole real runs", *calls, REAL_GOAL, lambda done: f", {peaks_in(done)} peaks")
        yield row("a real plate of 84 wells, calibrated", *by_turns(partial(plate, Path(name)), 1), REAL_GOAL)


def peaks_in(done):
    return sum(len(answer["peaks"]) for answer in done.answers)


def suite_rows(count):
    if not (EXAM.is_dir() and FIRST.exists()):
        yield left_out("simulated clusters beside the first release", NO_FIRST if EXAM.is_dir() else NO_EXAM)
        return
    for suite in ("pairs", "blends", "chains"):
        with TemporaryDirectory() as name:
            cases, files = written(suite, count, Path(name))
            calls = by_turns(partial(analyzed, files), 3)
        yield row(f"`{suite}`, {count} files", *calls, 1, lambda done, s=suite, c=cases: f", {solved(s, c, done)}")


def write_ions(path):
    """As an ANDI-MS file: peaks of 40 ions each on rising bleed, counted, and stored above a threshold."""
    rng, time_s = np.random.default_rng(0), np.arange(SCANS) / 10
    bleed = np.zeros(IONS, np.float32)
    bleed[rng.choice(IONS, 30, replace=False)] = rng.uniform(20, 400, 30)
    counts = np.outer(np.float32(0.2 + (time_s / time_s[-1]) ** 3), bleed) + 2
    for apex_s in rng.uniform(10, time_s[-1] - 10, SCANS // SCANS_A_PEAK):
        spectrum, near = np.zeros(IONS), np.abs(time_s - apex_s) < 8
        spectrum[rng.choice(IONS, 40, replace=False)] = rng.exponential(1, 40) ** 2
        profile = 10 ** rng.uniform(3, 5.5) * np.exp(-0.5 * ((time_s[near] - apex_s) / 0.6) ** 2)
        counts[near] += np.outer(profile, spectrum / spectrum.max())
    scans, ions = np.nonzero((counts := rng.poisson(counts)) >= 5)
    stored = np.bincount(scans, minlength=SCANS)
    by_scan = {"scan_acquisition_time": time_s, "scan_index": stored.cumsum() - stored, "point_count": stored}
    with netcdf_file(path, "w") as file:
        file.createDimension("scan_number", SCANS)
        file.createDimension("point_number", scans.size)
        for name, values in by_scan.items():
            file.createVariable(name, "d" if values is time_s else "i", ("scan_number",))[:] = values
        for name, values in {"mass_values": ions + 35, "intensity_values": counts[scans, ions]}.items():
            file.createVariable(name, "f", ("point_number",))[:] = values


def ion_rows():
    work = f"simulated GC-MS, {SCANS:,} scans by {IONS} ions"
    if not FIRST.exists():
        yield left_out(work, NO_FIRST)
        return
    with TemporaryDirectory() as name:
        write_ions(path := Path(name) / "ions.cdf")
        first, now = by_turns(lambda program: weighed(program, "analyze", path, "--json"), 1)
    yield row(work, first, now, IONS_GOAL, lambda done: f", {peaks_in(done)} peaks")
    measured, is_met = (
        f"{now.most_mb:.0f} MB; {first.most_mb / now.most_mb:.1f} times less",
        first.most_mb >= IONS_GOAL * now.most_mb,
    )
    yield Row(
        "the same, its most memory", f"first release: {first.most_mb:.0f} MB", measured, f"{IONS_GOAL} times", is_met
    )
