"""What a user may tell an analysis. None of it is needed."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from peakwire.model.arguments import make_natural
from peakwire.model.chromatogram import Chromatogram, Floats, Spectrum
from peakwire.model.errors import SettingError
from peakwire.model.methods import check_method

EventKind = Literal[
    "no_integration", "valley_to_valley", "hold_baseline", "force_baseline", "tangent_skim",
    "negative_peaks_off", "negative_peaks_on", "least_height", "least_width", "remove_peaks",
]  # fmt: skip
_NO_STRETCH = "{:g} to {:g} min is not a time range: give the earlier time first"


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
    levels: tuple[float, float] | None = None  # of a straight baseline's ends, in the place of the signal there
    levels_on: str = ""  # the channel on which those were read; empty: the reported one

    def __post_init__(self) -> None:
        make_natural(self)
        _check_range(self.start_min, self.end_min)
        if self.baseline not in ("auto", "straight"):
            raise SettingError(f"there is no baseline '{self.baseline}': choose auto or straight")
        if self.levels and not (self.baseline == "straight" and all(map(math.isfinite, self.levels))):
            raise SettingError("levels are the two ends of a straight baseline: give two numbers, and that baseline")
        if self.method is not None:
            check_method(self.method)
        if self.compounds is not None and (self.compounds < 1 or self.method not in (None, "auto") or self.splits_min):
            raise SettingError("a number of compounds must be 1 or more, and goes with the method auto and no splits")
        if any(not self.start_min < split < self.end_min for split in self.splits_min):
            raise SettingError(f"a split lies outside {self.start_min:g} to {self.end_min:g} min: move it inside")


@dataclass(frozen=True)
class Event:
    """A timed event. It acts on the peaks whose apexes lie within its limits, and on no others."""

    kind: EventKind
    start_min: float = -math.inf
    end_min: float = math.inf
    value: float | None = None  # the least height, in the signal's unit, or the least width at half height, in seconds

    def __post_init__(self) -> None:
        make_natural(self)
        if self.kind not in get_args(EventKind):
            raise SettingError(f"there is no event '{self.kind}': choose {', '.join(get_args(EventKind))}")
        if not self.start_min < self.end_min:
            raise SettingError(_NO_STRETCH.format(self.start_min, self.end_min))
        if self.kind.startswith("least") and not (self.value is not None and 0 <= self.value < math.inf):
            raise SettingError(f"{self.kind} needs a value of 0 or more")
        if self.value is not None and not self.kind.startswith("least"):
            raise SettingError(f"{self.kind} takes no value: leave it out")

    @property
    def draws_baseline(self) -> bool:
        return self.kind in ("valley_to_valley", "hold_baseline", "force_baseline", "tangent_skim")

    @property
    def outside(self) -> tuple["Event", ...]:
        """No integration before it or after it."""
        sides = (
            (-math.inf, math.nextafter(self.start_min, -math.inf)),
            (math.nextafter(self.end_min, math.inf), math.inf),
        )
        return tuple(Event("no_integration", start, end) for start, end in sides if start < end)


def is_listed(events: Iterable[Event], time_min: float, height: float, width_s: float) -> bool:
    """Of two events that set the same thing at that time, the later in the list holds."""
    settings = {
        each.kind.removesuffix("_on").removesuffix("_off"): each
        for each in events
        if each.start_min <= time_min <= each.end_min
    }
    least = {each.kind: each.value or 0 for each in settings.values()}
    is_refused = {"no_integration", "remove_peaks"} & {*least} or ("negative_peaks_off" in least and height < 0)
    return not is_refused and abs(height) >= least.get("least_height", 0) and width_s >= least.get("least_width", 0)


@dataclass(frozen=True, eq=False)
class Profile:
    """The shape of a compound's peak."""

    offsets_s: Floats  # (points,), from the apex
    heights: Floats  # (points,), over the apex's
    height: float = 1.0  # of the peaks that had it

    @cached_property
    def width_s(self) -> float:
        """At half height."""
        top, half = int(self.heights.argmax()), self.heights.max() / 2
        front, rear = (np.minimum.accumulate(self.heights[top::way])[::-1] for way in (-1, 1))
        return float(
            np.interp(half, rear, self.offsets_s[top:][::-1]) - np.interp(half, front, self.offsets_s[: top + 1])
        )


@dataclass(frozen=True, eq=False)
class Standard:
    """How a compound eluted in its standards, or in the runs that it was learnt from."""

    name: str
    time_s: float  # of the apex
    reach_s: float  # how far from that it may lie in a sample
    profiles: tuple[Profile, ...]  # from the lowest peak to the tallest; one, if its shape does not change
    spectrum: Spectrum | None
    height: float | None = None  # its usual one, if it is a landmark by which runs are aligned

    def width_s(self, height: float) -> float:
        return float(np.interp(height, *np.transpose([(each.height, each.width_s) for each in self.profiles])))


@dataclass(frozen=True, eq=False, kw_only=True)
class Hints:
    blank: Chromatogram | None = None  # subtracted from the run
    time_range_min: tuple[float, float] | None = None  # the rest of the run is left out
    channel_range: str | None = None  # such as "230-400"; the other channels are left out
    expected_min: tuple[float, ...] = ()  # where compounds are expected; one that is not there is not invented
    known_spectra: tuple[Spectrum, ...] = ()  # of compounds that may be present
    standards: tuple[Standard, ...] = ()  # from a method file
    overrides: tuple[Override, ...] = ()
    events: tuple[Event, ...] = ()
    modulation_s: float | str | None = None  # the period of a two-dimensional run, or "auto"
    modulation_offset_s: float = 0.0  # when a modulation starts

    def __post_init__(self) -> None:
        if not isinstance(getattr(self.blank, "chromatogram", self.blank), Chromatogram | None):
            raise SettingError("the blank is not a run: give peakwire.read(FILE)")
        make_natural(self)
        period_s = self.modulation_s
        if period_s not in (None, "auto") and (isinstance(period_s, str) or not 0 < (period_s or 0) < math.inf):
            raise SettingError(f"the modulation is {period_s!r}: give its period in seconds, such as 6, or auto")
        if not math.isfinite(self.modulation_offset_s) or (self.modulation_offset_s and period_s is None):
            raise SettingError("a modulation offset is a number of seconds, and needs a modulation: give both")
        if self.time_range_min is not None:
            _check_range(*self.time_range_min)
        _check_apart("overrides", self.overrides)
        _check_apart("events that draw the baseline", [each for each in self.events if each.draws_baseline])


def _check_apart(what: str, stretches: Iterable[Override | Event]) -> None:
    for earlier, later in pairwise(sorted(stretches, key=lambda each: each.start_min)):
        if later.start_min < earlier.end_min:
            raise SettingError(f"two {what} both cover {max(later.start_min, 0):g} min: shorten one of them")


def _check_range(start_min: float, end_min: float) -> None:
    if not (math.isfinite(start_min) and start_min < end_min):
        raise SettingError(_NO_STRETCH.format(start_min, end_min))
