"""The runs that the benchmarks share with the exam, which is kept outside this repository, in ../shared."""

import importlib
import sys
import zlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
EXAM = ROOT.parent / "shared/exam"
SETS = ROOT.parent / "shared/data/sets"
NO_EXAM = "there is no ../shared/exam"


def exam(module):
    if str(EXAM) not in sys.path:
        sys.path.append(str(EXAM))
    return importlib.import_module(module)


def _rng(suite, number):
    return np.random.default_rng([1, zlib.crc32(suite.encode()), number])


def written(suite, count, folder):
    """The cases that the exam draws by default, and their files."""
    cases = [exam("cases").SUITES[suite](_rng(suite, number)) for number in range(count)]
    files = [folder / f"{suite}-{number:03}.csv" for number in range(count)]
    for case, file in zip(cases, files, strict=True):
        case.write(file)
    return cases, files


def solved(suite, cases, done):
    return f"{exam('score').grade(suite, cases[: len(done.lines)], done.answers)['solved%']:.0f}% solved"


def whole_runs(folder):
    return [exam("runs").load(path).write(folder / f"{path.name}.csv") for path in exam("whole").RUNS]


def planted_diode_array(folder):
    """The files of `planted.py fused --on spectra` but those of GC-MS, on which MOCCA2 fails; and their groups."""
    planted, files, groups = exam("planted"), [], []
    for number in range(27):
        instrument = planted.SPECTRA[number % len(planted.SPECTRA)]
        if not instrument.runs[0].channels[0].startswith("m/z"):
            run, own = planted.draw(_rng("fused", number), instrument, "fused")
            files.append(run.write(folder / f"planted-{number:03}.csv"))
            groups.append(own)
    return files, groups


def groups_solved(groups, done):
    answers = zip(groups, done.answers, strict=False)
    judged = [exam("planted").judge("fused", each, answer.get("peaks", [])) for own, answer in answers for each in own]
    return f"{sum(each['solved'] for each in judged)} of {len(judged)} groups solved"
