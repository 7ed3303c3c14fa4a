"""What a chemist waits for besides an analysis: a change by hand on the page, and a method that is learnt."""

import shutil
import statistics
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from calls import ANALYZE, PEAKWIRE, typical, weighed
from exam_files import EXAM, NO_EXAM, ROOT, SETS, written
from rows import Row, left_out

CHANGE_GOAL, CHANGES = 5, 5
FEW_RUNS, MOST_TIME, MOST_MEMORY = 6, 12, 2


def change_rows():
    """In wall time, since the work is spread over the station and a worker. Each change is to a new cluster."""
    work = "a change by hand on the page, on a 20 minute diode-array run"
    if not EXAM.is_dir():
        yield left_out(work, NO_EXAM)
        return
    sys.path.append(str(ROOT / "tests"))
    from serve_rig import serving, trace_csv

    with TemporaryDirectory() as name, serving(Path(name)) as page:
        _, (file,) = written("crowded", 1, Path(name))
        page.result(page.add("first.csv", trace_csv()))  # which starts the worker
        whole_s, run, start_s = (
            typical(PEAKWIRE, *ANALYZE, file).cpu_s,
            page.add("run.csv", file.read_bytes()),
            time.perf_counter(),
        )
        clusters, opened_s, waits_s = page.result(run)["clusters"], time.perf_counter() - start_s, []
        for start_min, end_min in (each["ends_min"] for each in clusters[:CHANGES]):
            start_s = time.perf_counter()
            page.done("changes", {"start_min": start_min, "end_min": end_min}, run=run)
            assert "peaks" in page.get("result", run=run)
            waits_s.append(time.perf_counter() - start_s)
    wait_s = statistics.median(waits_s)
    yield Row(
        work,
        f"`analyze`: {whole_s:.2f} s; in a running station: {opened_s:.2f} s",
        f"{wait_s:.3f} s, the first {waits_s[0]:.3f} s; "
        f"{whole_s / wait_s:.1f} and {opened_s / wait_s:.1f} times as fast",
        f"{CHANGE_GOAL} times `analyze`",
        whole_s >= CHANGE_GOAL * wait_s,
    )


def learnt_from(count):
    """Real runs of one mixture, which repeat once there are no more."""
    runs = sorted(SETS.glob("gaschrom/*.gz"))
    with TemporaryDirectory() as name:
        copies = [shutil.copy(runs[number % len(runs)], f"{name}/{number}.csv.gz") for number in range(count)]
        return weighed(PEAKWIRE, "learn", *copies, f"{name}/method.toml", "--workers", 1)


def learn_rows():
    work = f"`learn` on {10 * FEW_RUNS} real runs"
    if not SETS.is_dir():
        yield left_out(work, NO_EXAM)
        return
    few, many = learnt_from(FEW_RUNS), learnt_from(10 * FEW_RUNS)
    times, memory = many.cpu_s / few.cpu_s, many.most_mb / few.most_mb
    yield Row(
        work,
        f"{FEW_RUNS} runs: {few.cpu_s:.1f} s, {few.most_mb:.0f} MB",
        f"{times:.1f} times the time, {memory:.1f} times the memory",
        f"at most {MOST_TIME} and {MOST_MEMORY} times",
        times <= MOST_TIME and memory <= MOST_MEMORY,
    )
