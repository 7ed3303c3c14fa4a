"""What a method file holds. Each class is a table of the file, and each field a key."""

from collections import Counter
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, field
from msgspec.structs import asdict

from peakwire.model.chromatogram import Spectrum
from peakwire.model.errors import SettingError
from peakwire.model.hints import Event, EventKind, Hints, Override, Standard
from peakwire.model.methods import check_method

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Shape = Literal["linear", "through_zero", "quadratic"]
Weight = Literal["none", "1/x", "1/x2", "1/y", "1/y2"]


class Section(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A misspelt key is an error, since it would otherwise change a result in silence."""


class Analysis(Section, frozen=True):
    """How a run is read and resolved: the options of ``peakwire analyze``."""

    method: str = "auto"
    channel: str | float | None = None
    use_channels: str | None = None
    time_min: tuple[float, float] | None = None
    expect_min: tuple[float, ...] = ()
    blank: str | None = None
    known: tuple[str, ...] = ()  # runs of pure standards
    signal: str | int | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    modulation_s: float | str | None = None  # or "auto"
    modulation_offset_s: float = 0.0

    def __post_init__(self) -> None:
        check_method(self.method)
        Hints(time_range_min=self.time_min, modulation_s=self.modulation_s)

    @property
    def files(self) -> tuple[str, ...]:
        """The other runs that it reads."""
        return (self.blank, *self.known) if self.blank else self.known


class Report(Section, frozen=True):
    threshold_percent: Annotated[float, Meta(ge=0, lt=100)] = 0
    threshold_area: NotNegative = 0
    leave_out_min: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        for stretch in self.leave_out_min:
            Hints(time_range_min=stretch)

    def leaves_out(self, time_min: float) -> bool:
        return any(start <= time_min <= end for start, end in self.leave_out_min)


class Forced(Section, frozen=True):
    start_min: float
    end_min: float
    baseline: Literal["auto", "straight"] = "straight"
    method: str | None = None
    compounds: int | None = None
    splits_min: tuple[float, ...] = ()

    @property
    def override(self) -> Override:
        return Override(**asdict(self))


class TimedEvent(Section, frozen=True):
    kind: EventKind
    start_min: float | None = None  # None: from the start of the run
    end_min: float | None = None
    value: float | None = None

    def __post_init__(self) -> None:
        _ = self.event

    @property
    def event(self) -> Event:
        return Event(**{key: value for key, value in asdict(self).items() if value is not None})


class Calibration(Section, frozen=True):
    curve: Shape = "linear"
    weight: Weight = "none"
    measured_on: str = ""  # the channels of the standards' areas; other areas do not fit the curves
    signal_unit: str = ""


class Point(Section, frozen=True):
    """One injection of a standard."""

    amount: Positive  # as injected
    response: float  # the area, divided by the internal standard's if there is one
    margin: NotNegative = 0  # of the response, 95%
    standard_amount: Positive = 1  # of the internal standard
    file: str = ""


class StoredSpectrum(Section, frozen=True):
    values: tuple[float, ...]
    axis: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not any(self.values) or len(self.axis) not in (0, len(self.values)):
            raise SettingError("a spectrum needs a value for each place on its axis, not all zero: calibrate again")


class StoredProfile(Section, frozen=True):
    """A standard's peak, at even steps in time."""

    start_s: float  # from the apex
    step_s: Positive
    heights: tuple[float, ...]  # over the apex's

    def __post_init__(self) -> None:
        if len(self.heights) < 3 or max(self.heights) <= 0:
            raise SettingError("a profile needs three or more heights, with one above zero: calibrate again")


class Compound(Section, frozen=True):
    name: Annotated[str, Meta(min_length=1)]
    time_min: Positive | None = None  # None until ``calibrate`` has found it
    window_min: Positive | None = None
    time2_s: NotNegative | None = None  # in a two-dimensional run
    window2_s: Positive | None = None  # None: the width of the peak
    min_match: Annotated[float, Meta(ge=0, le=1)] = 0.9
    unit: str = ""
    standard: str = ""  # the name of its internal standard
    amount: Positive | None = None  # of an internal standard: what each injected solution holds
    curve: Shape | None = None
    weight: Weight | None = None
    points: tuple[Point, ...] = ()
    spectrum: StoredSpectrum | None = None
    profile: StoredProfile | None = None

    @property
    def reach_min(self) -> float:
        """How far from its time a peak may lie. The default is that of the instrument's own compound table."""
        return self.window_min or max(0.05, 0.02 * (self.time_min or 0))

    @property
    def known_spectrum(self) -> Spectrum | None:
        if self.spectrum is None:
            return None
        axis = np.array(self.spectrum.axis) if self.spectrum.axis else None
        return Spectrum(np.array(self.spectrum.values), axis, self.name)

    @property
    def as_standard(self) -> Standard | None:
        if self.profile is None or self.time_min is None:
            return None
        heights = np.array(self.profile.heights)
        offsets_s = self.profile.start_s + self.profile.step_s * np.arange(heights.size)
        return Standard(self.name, 60 * self.time_min, 60 * self.reach_min, offsets_s, heights, self.known_spectrum)


class Limit(Section, frozen=True):
    """What a system must achieve to be suitable."""

    compound: str = ""  # empty: each of the method's compounds
    min_plates: Positive | None = None
    min_resolution: Positive | None = None
    min_peak_to_valley: Positive | None = None
    against: str = ""  # the other compound for those two; empty: the peaks on either side
    min_symmetry: Positive | None = None
    max_symmetry: Positive | None = None
    min_signal_to_noise: Positive | None = None
    min_retention_factor: Positive | None = None
    max_area_rsd: Positive | None = None  # percent
    max_time_rsd: Positive | None = None
    assay_upper_percent: Annotated[float, Meta(gt=100)] | None = None  # the content limit, which sets one for %RSD
    injections: Annotated[int, Meta(ge=2)] | None = None  # the fewest for a %RSD; None: as the pharmacopoeia says


class Suitability(Section, frozen=True):
    hold_up_min: Positive | None = None
    noise_widths: Positive = 5  # the length of the stretch of noise, in widths at half height
    limits: tuple[Limit, ...] = field(default=(), name="limit")


class Method(Section, frozen=True):
    """Everything that takes a run to named amounts. With no arguments, it only adds area percent."""

    format: int = 1  # the number in a file is chosen when it is saved
    analysis: Analysis = Analysis()
    report: Report = Report()
    forced: tuple[Forced, ...] = ()
    calibration: Calibration = Calibration()
    suitability: Suitability = Suitability()
    compounds: tuple[Compound, ...] = field(default=(), name="compound")
    events: tuple[TimedEvent, ...] = field(default=(), name="event")

    def __post_init__(self) -> None:
        Hints(overrides=tuple(each.override for each in self.forced), events=tuple(each.event for each in self.events))
        for name, count in Counter(each.name.casefold() for each in self.compounds).items():
            if count > 1:
                raise SettingError(f"{count} compounds are called '{name}': give each a name of its own")
        plain = {each.name for each in self.compounds if not each.standard}
        for each in self.compounds:
            if each.standard and each.standard not in plain:
                raise SettingError(
                    f"the standard of {each.name} is '{each.standard}': name another compound, which has none itself"
                )

    @property
    def internal_standards(self) -> set[str]:
        return {each.standard for each in self.compounds if each.standard}
