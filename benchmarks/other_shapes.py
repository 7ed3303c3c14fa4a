"""The exam's cases drawn again in six peak shapes that are not among peakwire's formulas. It needs ../shared/exam."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from calls import ANALYZE, PEAKWIRE, call
from exam_files import EXAM, exam, written
from scipy import stats

SUITES = ("pairs", "chains", "single", "minor", "trace")
CASES = 48
FIGURES = {"Solved %": "solved%", "Right number of peaks %": "count%", "Covered %": "covered%"}

# Each takes time in widths, and a skew from 0 to 1.


def gamma(z, skew):
    order = 40 - 34 * skew
    return stats.gamma.pdf(order + z * np.sqrt(order), order)


def skew_normal(z, skew):
    return stats.skewnorm.pdf(z / 1.3, 1 + 3 * skew)


def pearson_iv(z, skew):
    return (1 + (z / 3) ** 2) ** -6 * np.exp((1 + 3 * skew) * np.arctan(z / 3))


def bi_gaussian(z, skew):
    return np.exp(-0.5 * (z / np.where(z < 0, 1, 1.1 + 0.6 * skew)) ** 2)


def generalised_logistic(z, skew):
    return stats.genlogistic.pdf(1.5 * z, 1.2 + 2 * skew)


def two_tails(z, skew):
    return 0.95 * stats.exponnorm.pdf(z, 0.2 + skew) + 0.05 * stats.exponnorm.pdf(z, 4)


def graded(suite, folder):
    cases, files = written(suite, CASES, folder)
    return exam("score").grade(suite, cases, call(PEAKWIRE, *ANALYZE, *files).answers)


def main():
    if not EXAM.is_dir():
        sys.exit("There is no ../shared/exam, whose cases this draws.")
    exam("cases").SHAPES[:] = gamma, skew_normal, pearson_iv, bi_gaussian, generalised_logistic, two_tails
    with TemporaryDirectory() as folder:
        grades = [graded(suite, Path(folder)) for suite in SUITES]
    print("| Suite |", *(f"`{suite}` |" for suite in SUITES))
    print("|---" * (1 + len(SUITES)) + "|")
    for title, key in FIGURES.items():
        print(f"| {title} |", *(f"{grade[key]:.0f} |" for grade in grades))


if __name__ == "__main__":
    main()
