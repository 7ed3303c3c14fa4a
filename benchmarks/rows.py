"""What each benchmark's ``rows()`` gives, and how that is printed."""

import sys
from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    baseline: str
    measured: str
    goal: str = ""
    met: bool = True


def left_out(work: str, reason: str) -> Row:
    return Row(work, "", f"left out: {reason}")


def report(rows: Iterable[Row]) -> None:
    """Prints a Markdown table, and exits with 1 if a goal was missed."""
    print("| Work | Baseline | Measured | Goal |\n|---|---|---|---|")
    missed = False
    for row in rows:
        verdict = row.goal and (", met" if row.met else ", MISSED")
        print(f"| {row.work} | {row.baseline} | {row.measured} | {row.goal}{verdict} |", flush=True)
        missed |= not row.met
    sys.exit(missed)
