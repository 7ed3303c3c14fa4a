"""What a method file holds. Each class is a table of the file, and each field a key."""

import math
from collections import Counter
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct, field
from msgspec.structs import asdict

from peakwire.lab.units import unit_of
from peakwire.model.chromatogram import Spectrum
from peakwire.model.errors import SettingError
from peakwire.model.hints import Event, EventKind, Hints, Override, Profile, Standard
from peakwire.model.methods import check_method

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Shape = Literal["linear", "through_zero", "quadratic"]
Weight = Literal["none", "1/x", "1/x2", "1/y", "1/y2"]
Response = Literal["area", "height"]
Recalibration = Literal["none", "pooled", "bracketing", "rolling"]
Channel = str | int | float

NORMALISED, YIELD = "% of total", "% yield"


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
    flow_ml_min: float | None = None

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
    content_unit: str = ""  # empty: mg/g or mmol/g, for samples that were weighed
    unnamed_as: str = ""  # the compound whose response factor gives peaks without a name their amounts
    relative_to: str = ""  # the compound that relative retention is counted from
    library: str | None = None
    min_score: Annotated[float, Meta(ge=0, le=1000)] = 800
    against: str = ""  # the sheet's column that a sequence's report plots the results against

    def __post_init__(self) -> None:
        if self.content_unit not in ("", NORMALISED, YIELD) and unit_of(self.content_unit) is None:
            raise SettingError(
                f"content_unit is '{self.content_unit}': give one such as mg/g, % w/w, mg, '{YIELD}' or '{NORMALISED}'"
            )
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
    levels: tuple[float, float] | None = None
    levels_on: str = ""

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
    detector: str = ""  # its kind, as far as the standards' files told
    response: Response = "area"
    injection_volume_ul: Positive | None = None  # that the curves are for; None: volumes are not corrected for
    recalibrate: Recalibration = "none"


class Point(Section, frozen=True):
    """One injection of a standard."""

    amount: Positive  # as injected
    response: float  # the area, divided by the internal standard's if there is one
    margin: NotNegative = 0  # of the response, 95%
    standard_amount: Positive = 1  # of the internal standard
    file: str = ""


class LeftOut(Point, frozen=True, kw_only=True):
    """A point that is on record, and not in the curve."""

    reason: Annotated[str, Meta(min_length=1)]

    def is_of(self, point: Point) -> bool:
        """Another day's standard may have the same file's name, but hardly the same response too."""
        return point.file == self.file and math.isclose(point.response, self.response, rel_tol=0.02)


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
    height: Positive = 1  # of the peaks that had this shape

    def __post_init__(self) -> None:
        if len(self.heights) < 3 or max(self.heights) <= 0:
            raise SettingError("a profile needs three or more heights, with one above zero: calibrate again")

    @property
    def profile(self) -> Profile:
        return Profile(self.start_s + self.step_s * np.arange(len(self.heights)), np.array(self.heights), self.height)


class Qualifier(Section, frozen=True):
    """Another ion or wavelength, whose share confirms a compound."""

    channel: Channel
    ratio: NotNegative | None = None  # of its area to the quantifier's; ``calibrate`` measures it
    tolerance_percent: Positive = 30  # of the ratio


@lru_cache(512)  # naming asks for each, for every run
def _unpacked(stored: StoredSpectrum, name: str) -> Spectrum:
    return Spectrum(np.array(stored.values), np.array(stored.axis) if stored.axis else None, name)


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
    profiles: tuple[StoredProfile, ...] = ()
    height: Positive | None = None  # its usual one; with this it is a landmark, by which each run is aligned
    relative_time: Positive | None = None  # to the report's ``relative_to``, in the place of time_min
    channel: Channel | None = None  # that its amount is measured on; None: the run's reported one
    qualifiers: tuple[Qualifier, ...] = ()
    response: Response | None = None
    calibrated_on: str = ""  # what its points are of, unless that is the area on the reported channel
    response_factor: Positive | None = None  # its response for each unit of amount, or over that of ``curve_of``
    curve_of: str = ""
    molar_mass: Positive | None = None  # g/mol
    left_out: tuple[LeftOut, ...] = ()

    @property
    def is_calibrated(self) -> bool:
        return bool(self.points or self.response_factor or self.curve_of)

    @property
    def reach_min(self) -> float:
        """How far from its time a peak may lie. The default is that of the instrument's own compound table."""
        return self.window_min or max(0.05, 0.02 * (self.time_min or 0))

    @property
    def known_spectrum(self) -> Spectrum | None:
        return _unpacked(self.spectrum, self.name) if self.spectrum else None

    @property
    def as_standard(self) -> Standard | None:
        if not self.profiles or self.time_min is None:
            return None
        profiles = tuple(each.profile for each in sorted(self.profiles, key=lambda each: each.height))
        return Standard(self.name, 60 * self.time_min, 60 * self.reach_min, profiles, self.known_spectrum, self.height)


class PeakGroup(Section, frozen=True):
    """Peaks that are reported together. Each key that is given narrows the choice; with none, it is all of them."""

    name: Annotated[str, Meta(min_length=1)]
    compounds: tuple[str, ...] = ()
    all_but: tuple[str, ...] = ()
    time_min: tuple[float, float] | None = None
    unnamed: bool = False  # only peaks without a name
    largest: bool = False  # the largest of them, and not their sum

    def __post_init__(self) -> None:
        Hints(time_range_min=self.time_min)


class Ladder(Section, frozen=True):
    """The homologues that retention indices are counted from."""

    carbons: tuple[Positive, ...] = ()
    times_min: tuple[Positive, ...] = ()
    run: str | None = None  # whose tallest peaks they are, in the place of their times
    isothermal: bool = False

    def __post_init__(self) -> None:
        if self.carbons or self.times_min or self.run:
            if len(self.carbons) < 2 or len(self.times_min) != (0 if self.run else len(self.carbons)):
                raise SettingError("a ladder needs two or more carbons, and either a time for each or a run")
            if any(a >= b for each in (self.carbons, self.times_min) for a, b in pairwise(each)):
                raise SettingError("a ladder's carbons and times must rise: put them in order")


class Acceptance(Section, frozen=True):
    """What a sequence must achieve, and what its samples may hold."""

    compound: str = ""  # or a group; empty: each of the method's analytes
    min_recovery: Positive | None = None  # percent, in each control
    max_recovery: Positive | None = None
    max_blank: NotNegative | None = None  # an amount
    max_blank_percent: NotNegative | None = None  # of the lowest standard's response
    min_r: Annotated[float, Meta(gt=0, le=1)] | None = None
    max_read_back_error: Positive | None = None  # percent, of any standard
    max_rsd: Positive | None = None  # percent, among the injections of one sample
    max_drift: Positive | None = None  # percent, from one set of standards to a later one
    min_amount: NotNegative | None = None
    max_amount: NotNegative | None = None
    min_content: NotNegative | None = None
    max_content: NotNegative | None = None
    min_area_percent: NotNegative | None = None
    max_area_percent: NotNegative | None = None

    def __post_init__(self) -> None:
        if not any(value is not None for key, value in asdict(self).items() if key != "compound"):
            raise SettingError("it sets nothing: add a limit such as max_amount")
        for figure in ("recovery", "amount", "content", "area_percent"):
            least, most = self.bounds(figure)
            if least is not None and most is not None and least > most:
                raise SettingError(f"min_{figure} is above max_{figure}: swap them")

    def bounds(self, figure: str) -> tuple[float | None, float | None]:
        return getattr(self, f"min_{figure}", None), getattr(self, f"max_{figure}", None)

    def sets(self, figure: str) -> bool:
        return self.bounds(figure) != (None, None)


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
    groups: tuple[PeakGroup, ...] = field(default=(), name="group")
    ladder: Ladder = Ladder()
    limits: tuple[Acceptance, ...] = field(default=(), name="limit")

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
        self._check_names()

    def _check_names(self) -> None:
        """A name that leads nowhere must not look like a setting that is in force."""
        names, groups = [each.name for each in self.compounds], [each.name for each in self.groups]
        if twice := [name for name in groups if (names + groups).count(name) > 1]:
            raise SettingError(f"the group '{twice[0]}' has the name of a compound or another group: rename it")
        used = [(key, getattr(self.report, key)) for key in ("unnamed_as", "relative_to")]
        used += [(f"curve_of of {each.name}", each.curve_of) for each in self.compounds]
        used += [(f"the group {each.name}", name) for each in self.groups for name in each.compounds + each.all_but]
        used += [("a limit", each.compound) for each in self.limits if each.compound not in groups]
        for where, name in used:
            if name and name not in names:
                raise SettingError(
                    f"{where} names '{name}', which is not a compound: choose {', '.join(names) or 'none'}"
                )
        if any(not each.compound for each in self.limits) and not names:
            raise SettingError("a limit is for all compounds, and there are none: add a [[compound]], or name a group")
        if any(each.relative_time for each in self.compounds) and not self.report.relative_to:
            raise SettingError("a relative_time needs a compound to count from: set relative_to under [report]")
        if self.ladder.isothermal and not self.suitability.hold_up_min:
            raise SettingError("isothermal indices need the hold-up time: add hold_up_min under [suitability]")

    def compound(self, name: str) -> Compound:
        return next(each for each in self.compounds if each.name == name)

    def basis_of(self, compound: Compound) -> str:
        """What its response is, as ``calibrated_on`` has it."""

        def own(compound: Compound) -> str:
            response = compound.response or self.calibration.response
            return f"{response} on {compound.channel}" if compound.channel else "" if response == "area" else response

        under = own(self.compound(compound.standard)) if compound.standard else ""
        return f"{own(compound) or 'area'} over {under}" if under else own(compound)

    @property
    def files(self) -> tuple[str, ...]:
        """The others that it reads."""
        return tuple(filter(None, (*self.analysis.files, self.report.library, self.ladder.run)))

    @property
    def own_channels(self) -> list[str]:
        """Those on which its compounds are measured or confirmed."""
        wanted = [each.channel for each in self.compounds]
        wanted += [each.channel for compound in self.compounds for each in compound.qualifiers]
        return list(dict.fromkeys(str(each) for each in wanted if each))

    @property
    def internal_standards(self) -> set[str]:
        return {each.standard for each in self.compounds if each.standard}
