"""peakwire beside MOCCA2 and hplc-py on the exam's files, and beside the clock on its crowded runs."""

import shlex
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from calls import ANALYZE, PEAKWIRE, call, median_of, typical
from exam_files import EXAM, NO_EXAM, ROOT, exam, groups_solved, planted_diode_array, solved, written
from rows import Row, left_out

PEER_PYTHON = ROOT / ".venv-peers/bin/python"
OURS = (PEAKWIRE, *ANALYZE)
SUITES = ("pairs", "blends", "chains")
REAL_GOAL, SUITE_GOAL, VENDOR_GOAL, CROWDED_GOAL = 100, 20, 10, 300
CROWDED_FILES = 4
VENDOR_TURNS = 9


def peer(name):
    """With ten minutes for a file, so that a busy machine costs it no answer."""
    return PEER_PYTHON, EXAM / "peers.py", name, "--limit", 600


def mocca2_row(work, files, solved_by, goal, most_cpu_s, repeats):
    """Start-up counts. If the peer runs out of time, both sides are judged on the files that it finished."""
    theirs = call(*peer("mocca2"), *files, most_cpu_s=most_cpu_s)
    ours = typical(*OURS, *files[: len(theirs.lines)], repeats=repeats)
    return Row(
        f"{work}, {len(theirs.lines)} files a call",
        f"MOCCA2: {theirs.cpu_s:.0f} s; {solved_by(theirs)}",
        f"{ours.cpu_s:.1f} s; {solved_by(ours)}; {theirs.cpu_s / ours.cpu_s:.0f} times as fast",
        f"{goal} times",
        theirs.cpu_s >= goal * ours.cpu_s,
    )


def real_rows(most_cpu_s):
    work = "whole real diode-array runs with planted groups"
    if not (EXAM.is_dir() and PEER_PYTHON.exists()):
        yield left_out(work, "`make bench` installs MOCCA2" if EXAM.is_dir() else NO_EXAM)
        return
    with TemporaryDirectory() as name:
        files, groups = planted_diode_array(Path(name))
        yield mocca2_row(work, files, partial(groups_solved, groups), REAL_GOAL, most_cpu_s, repeats=3)


def suite_row(suite, count, most_cpu_s, folder):
    cases, files = written(suite, count, folder)
    return mocca2_row(f"`{suite}`", files, partial(solved, suite, cases), SUITE_GOAL, most_cpu_s, repeats=5)


def past_start_up(command, files):
    """The last file is also given first, and the clock starts at its answer, when all imports are done."""
    done = call(*command, files[-1], *files)
    return done._replace(lines=done.lines[1:], cpu_s=done.lines_cpu_s[-1] - done.lines_cpu_s[0])


def agreement(done, files, folder):
    """The exam's check calls a command, so it is given one that repeats these answers."""
    (answers := folder / "answers.json").write_text("".join(done.lines))
    repeat = f"print(open({str(answers)!r}).read(), end='')"
    grade = exam("real").vendors(shlex.join([sys.executable, "-c", repeat]), files)
    return f"finds {grade['found']} of {grade['of']} peaks, adds {grade['added']}"


def vendor_row(folder):
    files = exam("real").VENDOR_FILES
    turns = [[past_start_up(command, files) for command in (peer("hplc-py"), OURS)] for _ in range(VENDOR_TURNS)]
    theirs, ours = map(median_of, zip(*turns, strict=True))
    each_turn = [peers.cpu_s / own.cpu_s for peers, own in turns]
    return Row(
        f"{len(files)} vendors' files, start-up apart",
        f"hplc-py: {theirs.cpu_s:.1f} s; {agreement(theirs, files, folder)}",
        f"{ours.cpu_s:.2f} s; {agreement(ours, files, folder)}; {theirs.cpu_s / ours.cpu_s:.1f} times as fast "
        f"({min(each_turn):.1f} to {max(each_turn):.1f} in {VENDOR_TURNS} turns)",
        f"{VENDOR_GOAL} times",
        theirs.cpu_s >= VENDOR_GOAL * ours.cpu_s,
    )


def crowded_row(folder):
    cases, files = written("crowded", CROWDED_FILES, folder)
    ours = typical(*OURS, *files)
    length_s, each_s = np.mean([np.ptp(case.time_s) for case in cases]), ours.cpu_s / len(files)
    return Row(
        f"`crowded`, {len(files)} files a call",
        f"the run's length: {length_s:.0f} s",
        f"{each_s:.2f} s a file; {solved('crowded', cases, ours)}; {length_s / each_s:.0f} times as fast",
        f"{CROWDED_GOAL} times",
        length_s >= CROWDED_GOAL * each_s,
    )


def rows(count, most_cpu_s):
    if not EXAM.is_dir():
        yield left_out("the peers, and `crowded`", NO_EXAM)
        return
    with TemporaryDirectory() as name:
        folder = Path(name)
        yield crowded_row(folder)
        if not PEER_PYTHON.exists():
            yield left_out("the peers", "`make bench` installs them")
            return
        yield vendor_row(folder)
        for suite in SUITES:
            yield suite_row(suite, count, most_cpu_s, folder)
