"""peakwire beside MOCCA2 and hplc-py on the exam's files, and beside the clock on its crowded runs."""

import importlib
import shlex
import sys
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from calls import PEAKWIRE, call, quickest
from rows import Row, left_out

ROOT = Path(__file__).resolve().parents[1]
EXAM = ROOT.parent / "shared/exam"
PEER_PYTHON = ROOT / ".venv-peers/bin/python"
ANALYZE = (PEAKWIRE, "analyze", "--json", "--channel", "mean")
SUITES = ("pairs", "chains", "blends")
SUITE_GOAL, VENDOR_GOAL, CROWDED_GOAL = 20, 10, 300
CROWDED_FILES = 4


def exam(module):
    if str(EXAM) not in sys.path:
        sys.path.append(str(EXAM))
    return importlib.import_module(module)


def peer(name):
    """With ten minutes for a file, so that a busy machine costs it no answer."""
    return PEER_PYTHON, EXAM / "peers.py", name, "--limit", 600


def written(suite, count, folder):
    """The cases that the exam draws by default, and their files."""
    draw = exam("cases").SUITES[suite]
    cases = [draw(np.random.default_rng([1, zlib.crc32(suite.encode()), number])) for number in range(count)]
    files = [folder / f"{suite}-{number:03}.csv" for number in range(count)]
    for case, file in zip(cases, files, strict=True):
        case.write(file)
    return cases, files


def start_up_s(folder):
    """peakwire imports as it needs, so this is a call on a short stretch of noise."""
    table = np.column_stack([np.arange(100) / 100, np.random.default_rng(0).normal(0, 0.01, (100, 2))])
    np.savetxt(path := folder / "empty.csv", table, delimiter=",", header="time (min),210 nm,220 nm", comments="")
    return quickest(*ANALYZE, path).cpu_s


def peer_start_up_s(module):
    """Only its imports, since a peer may spend minutes on a trace without peaks."""
    return quickest(PEER_PYTHON, "-c", f"import scipy.io, {module}").cpu_s


def solved(suite, cases, done):
    return f"{exam('score').grade(suite, cases[: len(done.lines)], done.answers)['solved%']:.0f}% solved"


def suite_row(suite, count, most_cpu_s, folder, start_ups_s):
    """If the peer ran out of time, both sides' cost for a file is carried on to the whole call."""
    cases, files = written(suite, count, folder)
    theirs = call(*peer("mocca2"), *files, most_cpu_s=most_cpu_s)
    done = len(theirs.lines)
    ours = quickest(*ANALYZE, *files[:done])
    each_s = (np.array([theirs.cpu_s, ours.cpu_s]) - start_ups_s) / done
    theirs_s, ours_s = start_ups_s + count * each_s
    return Row(
        f"`{suite}`, {count} files a call" + (f", reckoned from the first {done}" if done < count else ""),
        f"MOCCA2: {theirs_s:.0f} s, {each_s[0]:.2f} s a file; {solved(suite, cases, theirs)}",
        f"{ours_s:.1f} s, {each_s[1]:.3f} s a file; {solved(suite, cases, ours)}; "
        f"{theirs_s / ours_s:.0f} times as fast",
        f"{SUITE_GOAL} times",
        theirs_s >= SUITE_GOAL * ours_s,
    )


def agreement(done, files, folder):
    """The exam's check calls a command, so it is given one that repeats these answers."""
    (answers := folder / "answers.json").write_text("".join(done.lines))
    repeat = f"print(open({str(answers)!r}).read(), end='')"
    grade = exam("real").vendors(shlex.join([sys.executable, "-c", repeat]), files)
    return f"finds {grade['found']} of {grade['of']} peaks, adds {grade['added']}"


def vendor_row(most_cpu_s, folder):
    files = exam("real").VENDOR_FILES
    theirs = call(*peer("hplc-py"), *files, most_cpu_s=most_cpu_s)
    files = files[: len(theirs.lines)]
    ours = quickest(*ANALYZE, *files)
    theirs_s, ours_s = theirs.cpu_s - peer_start_up_s("hplc.quant"), ours.cpu_s - start_up_s(folder)
    return Row(
        f"{len(files)} vendors' files, start-up apart",
        f"hplc-py: {theirs_s:.1f} s; {agreement(theirs, files, folder)}",
        f"{ours_s:.2f} s; {agreement(ours, files, folder)}; {theirs_s / ours_s:.1f} times as fast",
        f"{VENDOR_GOAL} times",
        theirs_s >= VENDOR_GOAL * ours_s,
    )


def crowded_row(folder):
    cases, files = written("crowded", CROWDED_FILES, folder)
    ours = quickest(*ANALYZE, *files)
    length_s, each_s = np.mean([np.ptp(case.time_s) for case in cases]), ours.cpu_s / len(files)
    return Row(
        f"`crowded`, {len(files)} files a call",
        f"the run's length: {length_s:.0f} s",
        f"{each_s:.2f} s a file; {solved('crowded', cases, ours)}; {length_s / each_s:.0f} times as fast",
        f"{CROWDED_GOAL} times",
        length_s >= CROWDED_GOAL * each_s,
    )


def rows(count, peer_cpu_s):
    """``peer_cpu_s`` is what each peer may spend in all."""
    if not EXAM.is_dir():
        yield left_out("the peers, and `crowded`", "there is no ../shared/exam")
        return
    with TemporaryDirectory() as name:
        folder = Path(name)
        yield crowded_row(folder)
        if not PEER_PYTHON.exists():
            yield left_out("the peers", "`make bench` installs them")
            return
        start_ups_s = np.array([peer_start_up_s("mocca2"), start_up_s(folder)])
        yield Row("start-up", f"MOCCA2: {start_ups_s[0]:.2f} s", f"{start_ups_s[1]:.2f} s")
        for suite in SUITES:
            yield suite_row(suite, count, peer_cpu_s / len(SUITES), folder, start_ups_s)
        yield vendor_row(peer_cpu_s, folder)
