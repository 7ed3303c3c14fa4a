"""A figure held against its limits."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

FIGURE_NAMES = {
    "plates": "plates",
    "resolution": "resolution",
    "symmetry": "symmetry",
    "signal_to_noise": "S/N",
    "peak_to_valley": "p/v",
    "retention_factor": "k",
    "area_rsd": "area %RSD",
    "time_rsd": "time %RSD",
    "recovery": "recovery %",
    "blank": "amount in a blank",
    "blank_percent": "blank, % of the lowest standard",
    "r": "r",
    "read_back_error": "read-back error %",
    "rsd": "%RSD of replicates",
    "drift": "drift of the standards %",
    "amount": "amount",
    "content": "content",
    "area_percent": "area %",
    "suitability": "system suitability",
    "analysed": "a result",
}


@dataclass(frozen=True)
class Check:
    compound: str
    figure: str  # a key of FIGURE_NAMES
    value: float | None  # the worst, where there were several; None if it could not be measured, which does not pass
    least: float | None
    most: float | None
    remark: str = ""
    sample: str = ""  # empty where it concerns several

    @property
    def limit(self) -> str:
        if self.least is None:
            return "" if self.most is None else f"≤ {self.most:.6g}"
        return f"≥ {self.least:.6g}" if self.most is None else f"{self.least:.6g} to {self.most:.6g}"

    @property
    def margin(self) -> float:
        """To the nearer limit; negative outside it."""
        if self.value is None:
            return -math.inf
        above = [] if self.least is None else [self.value - self.least]
        return min(above + ([] if self.most is None else [self.most - self.value]))

    @property
    def passed(self) -> bool:
        return self.margin >= 0

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "passed": self.passed}


def all_passed(checks: Iterable[Check]) -> bool | None:
    """None if there are none."""
    return all(verdicts) if (verdicts := [check.passed for check in checks]) else None
