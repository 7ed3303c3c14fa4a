"""What a user may tell an analysis. None of it is needed."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Literal

from peakwire.model.chromatogram import Chromatogram, Spectrum
from peakwire.model.errors import SettingError
from peakwire.model.methods import check_method


@dataclass(frozen=True)
class Override:
    """A stretch that is made one cluster, in the place of whatever would be found there."""

    start_min: float
    end_min: float
    _: KW_ONLY
    baseline: Literal["auto", "straight"] = "straight"  # straight: from the signal at the start to that at the end
    method: str | None = None  # None: that of the whole run
    compounds: int | None = None  # how many ``auto`` is to fit
    splits_min: tuple[float, ...] = ()  # perpendicular drops at these times, instead of any method

    def __post_init__(self) -> None:
        _check_range(self.start_min, self.end_min)
        if self.baseline not in ("auto", "straight"):
            raise SettingError(f"there is no baseline '{self.baseline}': choose auto or straight")
        if self.method is not None:
            check_method(self.method)
        if self.compounds is not None and (self.compounds < 1 or self.method not in (None, "auto") or self.splits_min):
            raise SettingError("a number of compounds must be 1 or more, and goes with the method auto and no splits")
        if any(not self.start_min < split < self.end_min for split in self.splits_min):
            raise SettingError(f"a split lies outside {self.start_min:g} to {self.end_min:g} min: move it inside")


@dataclass(frozen=True, eq=False, kw_only=True)
class Hints:
    blank: Chromatogram | None = None  # subtracted from the run
    time_range_min: tuple[float, float] | None = None  # the rest of the run is left out
    channel_range: str | None = None  # such as "230-400"; the other channels are left out
    expected_min: tuple[float, ...] = ()  # where compounds are expected; one that is not there is not invented
    known_spectra: tuple[Spectrum, ...] = ()  # of compounds that may be present
    overrides: tuple[Override, ...] = ()
    modulation_s: float | str | None = None  # the period of a two-dimensional run, or "auto"
    modulation_offset_s: float = 0.0  # when a modulation starts

    def __post_init__(self) -> None:
        if not isinstance(self.blank, Chromatogram | None):
            raise SettingError("the blank is not a run: give peakwire.read(FILE)")
        period_s = self.modulation_s
        if period_s not in (None, "auto") and (isinstance(period_s, str) or not 0 < (period_s or 0) < math.inf):
            raise SettingError(f"the modulation is {period_s!r}: give its period in seconds, such as 6, or auto")
        if not math.isfinite(self.modulation_offset_s) or (self.modulation_offset_s and period_s is None):
            raise SettingError("a modulation offset is a number of seconds, and needs a modulation: give both")
        if self.time_range_min is not None:
            _check_range(*self.time_range_min)
        ordered = sorted(self.overrides, key=lambda each: each.start_min)
        for earlier, later in pairwise(ordered):
            if later.start_min < earlier.end_min:
                raise SettingError(f"two overrides both cover {later.start_min:g} min: shorten one of them")


def _check_range(start_min: float, end_min: float) -> None:
    if not (math.isfinite(start_min) and start_min < end_min):
        raise SettingError(f"{start_min:g} to {end_min:g} min is no stretch of time: give the earlier time first")
