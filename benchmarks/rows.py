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


def report(rows: Iterable[Row]) -> None:
    """Prints a Markdown table, and exits with 1 if a goal was missed."""
    print("| Work | Baseline | Measured | Goal |\n|---|---|---|---|")
    missed = False
    for row in rows:
        print(
            f"| {row.work} | {row.baseline} | {row.measured} | {row.goal}{'' if row.met else ', MISSED'} |", flush=True
        )
        missed |= not row.met
    sys.exit(missed)
