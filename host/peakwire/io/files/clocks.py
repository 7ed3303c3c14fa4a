"""Loggers' clocks: times of day, with or without their dates, and counts from an epoch."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from peakwire.model.chromatogram import Floats

_CLOCK = re.compile(
    r"(?P<date>(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|(?:\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?,?) \d{4}),?[ T_]+)?"
    r"(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?"
    r"(?:[.,:](?P<part>\d{1,9}))? ?(?P<half>[AP]M)? ?(?:Z|UTC)?(?:(?P<zone>[+-]\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)
_DAY_S = 86_400
_EPOCHS_S = (6e8, 4.1e9)  # from 1989; LabVIEW counts from 1904
_SPREADSHEET_DAYS = (32_000, 75_000)


def is_clock(cell: str) -> bool:
    return ":" in cell and _CLOCK.fullmatch(cell) is not None


def seconds_of(cells: Sequence[str]) -> Floats:
    """NaN for a cell that is no clock. A clock that goes round, as at midnight, is counted on."""
    time_s, turn_s = np.full(len(cells), np.nan), _DAY_S
    for scan, clock in enumerate(map(_CLOCK.fullmatch, cells)):
        if clock:
            first, second, part = int(clock["first"]), int(clock["second"]), float(f"0.{clock['part'] or 0}")
            if clock["half"]:
                first = first % 12 + 12 * (clock["half"].upper() == "PM")
            if clock["third"] or clock["date"] or clock["half"]:
                time_s[scan] = 3600 * first + 60 * second + int(clock["third"] or 0) + part
            else:
                time_s[scan], turn_s = 60 * first + second + part, 3600
            if clock["zone"]:
                time_s[scan] -= 3600 * int(clock["zone"]) + 60 * int(clock["zone"][0] + (clock["zone_min"] or "0"))
    timed = np.isfinite(time_s)
    steps_s = np.diff(time_s[timed], prepend=time_s[timed][:1])
    time_s[timed] -= turn_s * np.cumsum(np.where(np.abs(steps_s) > 0.9 * turn_s, np.sign(steps_s), 0))
    return time_s


def epoch_step_s(times: Floats) -> float | None:
    """The seconds in each unit of these times, if they are too large to be counted from an injection."""
    first, span = float(np.nanmin(times)), float(np.nanmax(times) - np.nanmin(times))
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and 0 < span < 3:
        return _DAY_S
    steps_s = (step_s for step_s in (1, 1e-3, 1e-6, 1e-9) if _EPOCHS_S[0] < first * step_s < _EPOCHS_S[1])
    return next(steps_s, None) if span < first / 1000 else None


def date_of(time_s: float) -> str:
    """Empty unless it is plainly counted from 1970."""
    return datetime.fromtimestamp(int(time_s), UTC).isoformat() if _EPOCHS_S[0] < time_s < 2.6e9 else ""
