"""The one model of a text export: it is a list of curves, each with a name, a unit and an axis of its own.

A curve's axis is a column beside it, or else what the title says. Curves stand side by side, in blocks one below
another, one after another in a column, or mixed in one table whose text names them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from peakwire.io.files import headings
from peakwire.io.files.grid import BLANK, Grid
from peakwire.io.files.scans import count_note
from peakwire.io.files.timing import SECONDS_IN, Timing, unit_named_in, words
from peakwire.io.files.title import About, Title, described, is_stamp, iso_time
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError

_COUNT = r"((number|no\.?|#) of |total )?(data ?)?(points|records)|(time )?npoints"
_RATE = r"((sampl(e|ing)|data|acquisition) )?(rate|frequency)|(points|samples) ?(/|per) ?sec(ond)?"
_INTERVAL = r"((time|sampl(e|ing)) )?interval|(average |time )step"
_KEYS = {"channel", "detector", "wavelength", "lambda", "sample", "run", "trace", "curve", "mz", "mass", "injection"}
_LOGBOOK = re.compile(r"Method Run (.+?), Method ?: ?([^\"]*)")
_MOST_CURVES = 5000


@dataclass(frozen=True, eq=False)
class Axis:
    values: Floats | None  # None if nothing gives them
    heading: str = ""
    clock: str = ""  # its first cell, if they were times of day


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    unit: str
    axis: Axis
    values: Floats
    title: Title
    about: About
    notes: list[str] = field(default_factory=list)
    stands_alone: bool = False  # it has its own title or axis, so the file meant it as a signal


def curves_in(grid: Grid, title: Title, timing: Timing, notes: list[str], *, is_one_of_many: bool) -> list[Curve]:
    """``title`` also holds what earlier blocks said."""
    grid = replace(grid, headings=[_with_stated_unit(heading, title) for heading in grid.headings])
    about, own = title.about(notes) | _from_logbook(grid, notes), _own_name(grid, is_one_of_many)
    if own and (stamps := [at for at, line in enumerate(title.lines[:-2]) if is_stamp(line) and "UTC" in line]):
        about.setdefault("sample", title.lines[stamps[0] + 1].strip(BLANK))  # Metrohm's second line
    curves = []
    groups = _axis_groups(grid, title, timing)
    for axis_column, columns in groups:
        axis = _axis(grid, axis_column, title, own)
        for column in columns:
            name, unit = _name_and_unit(grid, axis_column, column, own, is_paired=len(groups) > 1)
            unit = unit or headings.spelt(title.text("(signal|intensity|y) ?units?"))
            curve = Curve(name, unit, axis, grid.values[:, column], title, about, notes, bool(own or groups[1:]))
            curves.append(_trimmed(curve) if groups[1:] else curve)
    if not curves and (cell := next((cell for _, texts in grid.texts for cell in texts if cell), "")):
        raise FileError(f"it has no column of signal, only text such as {cell[:40]!r}; save plain numbers")
    if not curves:
        raise FileError("it has no column of signal beside its times; export the detector's trace too")
    if groups[1:]:
        return curves
    if groups[0][0] is None:
        return _laid_out_by_title(curves, title, notes)
    _check_count(grid, title, own, notes)
    return _named_in_columns(curves, grid, notes)


def _with_stated_unit(heading: str, title: Title) -> str:
    """DuoFlow has a line such as 'QuadTec 1, (280.0 nm), AU' for each heading."""
    stated = title.values(re.escape(heading.lower())) if heading and len(title.lines) < 200 else []
    if not stated or len(stated) > 2 or re.search(r"[\d<]", stated[-1]):
        return heading
    return " ".join([heading, *stated[:-1], f"({stated[-1]})"])


def _own_name(grid: Grid, is_one_of_many: bool) -> str:
    """The last line of words above a block, where that is a name and not a setting."""
    lines = [line.strip(BLANK + "#") for line in grid.title if not line.strip(BLANK).isdigit()]
    is_named = is_one_of_many or (lines and re.match(r"(TIC|Signal|Ion|EIC)\b.*:", lines[-1]))
    has_only_units = (
        len(grid.headings) == 2 and headings.is_bare_unit(grid.headings[0]) and grid.title[-1:] != lines[-1:]
    )
    return lines[-1].replace('"', "") if lines and (is_named or has_only_units) else ""


def _from_logbook(grid: Grid, notes: list[str]) -> About:
    """UNICORN notes the start of its run among the marks of a curve."""
    entries = (_LOGBOOK.search(cell) for _, texts in grid.texts for cell in texts[:5])
    entry = next(filter(None, entries), None)
    return described(injected=iso_time(entry[1], notes), acquisition_method=entry[2]) if entry else {}


def _axis_groups(grid: Grid, title: Title, timing: Timing) -> list[tuple[int | None, list[int]]]:
    """Each axis, with the columns that lie along it."""
    names, every = grid.headings, range(len(grid.headings))
    times = [column for column in every if headings.is_time(names[column]) or column in grid.clocks]
    axes = (
        times
        or [column for column in every if headings.is_volume(names[column])]
        or _unheaded_axes(grid, title, timing)
    )
    signals = [column for column in every if column not in axes and not _numbers_rows(grid, column)]
    is_repeated = len({names[axis].rpartition("_")[2] for axis in axes}) < len(axes)
    if not (is_repeated and signals and any(axes[0] < column < axes[-1] for column in signals)):
        # A time from the injection, with its unit, goes before a clock.
        best = max(axes, key=lambda axis: (axis not in grid.clocks, bool(unit_named_in(names[axis]))), default=None)
        return [(best, signals)]
    if signals[0] < axes[0]:  # each axis follows its curve
        return [
            (axis, [each for each in signals if start < each < axis])
            for start, axis in zip([-1, *axes], axes, strict=False)
        ]
    ends = [*axes[1:], len(names)]
    return [(axis, [each for each in signals if axis < each < end]) for axis, end in zip(axes, ends, strict=True)]


def _unheaded_axes(grid: Grid, title: Title, timing: Timing) -> list[int]:
    """A leading column that runs like a clock; or every other column, if all those do."""
    values, width = grid.values, len(grid.headings)
    if width == 1 or not _runs_one_way(values[:, 0]) or title.values("start wl"):
        return []
    if width > 3 and width % 2 == 0 and all(_runs_one_way(values[:, each]) for each in range(2, width, 2)):
        starts = np.nan_to_num(values[0, ::2])
        if np.ptp(starts) < 0.1 * np.ptp(np.nan_to_num(values[:, 0])):
            return list(range(0, width, 2))
    if not counts_rows(values[:, 0]) and not headings.is_counter(grid.headings[0]):
        return [0]
    if width > 2 and _runs_one_way(values[:, 1]):
        return [1]
    if timing.rate_hz or headings.is_counter(grid.headings[0]) or _stated_step_s(title):
        return []
    if timing.time_unit is None and not unit_named_in(grid.headings[0]):
        raise FileError("its first column counts in ones; give --time-unit if it is time, or --rate if it is not")
    return [0]


def _numbers_rows(grid: Grid, column: int) -> bool:
    heading = grid.headings[column]
    is_signal = headings.standing(heading, headings.signal_unit(heading)) > headings.Standing.UNKNOWN
    return len(grid.headings) > 1 and not is_signal and counts_rows(grid.values[:, column])


def _runs_one_way(column: Floats) -> bool:
    """Loosely, so that a column of times with a fault in it is refused and not taken for a signal."""
    steps = np.diff(column[np.isfinite(column)])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(up, down) > 10 * min(up, down))


def counts_rows(column: Floats) -> bool:
    return len(column) > 2 and column[0] % 1 == 0 and column[0] < 1e8 and bool((np.diff(column) == 1).all())


def _axis(grid: Grid, column: int | None, title: Title, own_name: str) -> Axis:
    if column is None:
        return Axis(None, next((each for each in grid.headings if headings.is_counter(each)), ""))
    heading, clock = grid.headings[column], grid.clocks.get(column, "")
    if clock:
        dates = (texts[0] for _, texts in grid.texts if re.fullmatch(r"\d+([-/.])\w+\1\d+", texts[0]))
        clock = f"{next(dates, '')} {clock}".strip()
    elif not (unit_named_in(heading) or headings.is_volume(heading)):
        # Agilent's tables name no unit, but are always in minutes.
        is_agilent = any(re.search(r"\.D\b", line) for line in (own_name, *title.lines[:3]))
        heading += f" {title.text('(x|time) ?(axis )?(units?|title)') or 'minutes' * is_agilent}".rstrip()
    return Axis(grid.values[:, column], heading, clock)


def _name_and_unit(grid: Grid, axis: int | None, column: int, own_name: str, *, is_paired: bool) -> tuple[str, str]:
    heading = grid.headings[column]
    has_only_units = axis is not None and headings.is_bare_unit(grid.headings[axis]) and (is_paired or own_name)
    unit = headings.signal_unit(heading) or (headings.spelt(heading) if has_only_units else "")
    if is_paired and axis is not None and (has_only_units or grid.headings.count(heading) > 1):
        above = next((each for each in (grid.above[column], grid.above[axis]) if each.strip("0")), "")
        above = re.sub(r"^.*:[^_]*_", "", above)  # UNICORN 5 puts the run's name first
        return (above or heading) if has_only_units else f"{above} {heading}".strip(), unit
    if own_name:
        return own_name if len(grid.headings) <= 3 else f"{own_name} {heading}", unit
    return heading, unit


def _trimmed(curve: Curve) -> Curve:
    """Without the empty cells under a curve that is shorter than its neighbours."""
    assert curve.axis.values is not None
    filled = np.flatnonzero(np.isfinite(curve.axis.values) | np.isfinite(curve.values))
    rows = slice(filled[-1] + 1 if filled.size else 0)
    return replace(curve, axis=replace(curve.axis, values=curve.axis.values[rows]), values=curve.values[rows])


def _check_count(grid: Grid, title: Title, own_name: str, notes: list[str]) -> None:
    alone = [float(last) for line in grid.title[-1:] if own_name and (last := line.strip(BLANK)).isdecimal()]
    if declared := alone or title.quantities(_COUNT)[0]:
        notes += count_note(int(min(declared[0], 1e12)), len(grid.values))


def _stated_step_s(title: Title) -> list[float]:
    """For each channel, if the title gives it."""
    (rates, rate_unit), (steps, step_unit) = title.quantities(_RATE), title.quantities(_INTERVAL)
    if rates and min(rates) > 0 and re.fullmatch(r"(?i)|hz|sps|.*(/|per) ?s(ec\w*)?", rate_unit):
        return [1 / rate for rate in rates]
    unit = unit_named_in(step_unit)
    return [step * SECONDS_IN[unit] for step in steps] if unit and steps and min(steps) > 0 else []


def stated_step_s(curve: Curve) -> float | None:
    in_heading = re.search(r"(?i)(\d+(?:\.\d+)?) ?(?:hz|samples per sec)", curve.axis.heading)
    return next(
        iter(_stated_step_s(curve.title)), 1 / float(in_heading[1]) if in_heading and float(in_heading[1]) else None
    )


def _laid_out_by_title(curves: list[Curve], title: Title, notes: list[str]) -> list[Curve]:
    """The title may give the times, the wavelengths, and the lengths of channels that follow one another."""
    counts, held = [int(min(count, 1e12)) for count in title.quantities(_COUNT)[0]], len(curves[0].values)
    if len(curves) == 1 and counts[1:]:
        if sum(counts) != held:
            raise FileError(
                f"it declares {' + '.join(map(str, counts))} points but holds {held}, "
                "so its channels cannot be told apart; export it again"
            )
        pieces = np.split(curves[0].values, np.cumsum(counts)[:-1])
        curves = [
            replace(curves[0], name=f"Channel {n}", values=each, stands_alone=True) for n, each in enumerate(pieces, 1)
        ]
    elif counts:
        notes += count_note(counts[0], held)
    (first_nm, _), (last_nm, _) = title.quantities("start wl"), title.quantities("end wl")
    if first_nm and last_nm:
        if title.quantities("wl npoints")[0] not in ([], [len(curves)]):
            raise FileError(f"its title does not have the {len(curves)} wavelengths of its table; export it again")
        axis_nm = np.linspace(first_nm[0], last_nm[0], len(curves))
        curves = [replace(curve, name=f"{nm:g} nm") for curve, nm in zip(curves, axis_nm, strict=True)]
    return [_with_title_s_scales(curve, number, title) for number, curve in enumerate(curves)]


def _with_title_s_scales(curve: Curve, number: int, title: Title) -> Curve:
    def own(values: list[float]) -> float | None:
        return values[min(number, len(values) - 1)] if values else None

    multiplier, (start, start_unit) = own(title.quantities("y axis multiplier")[0]), title.quantities("start time")
    if multiplier is None and title.values("y axis multiplier"):
        raise FileError("its Y Axis Multiplier is not a number; export the run again")
    if units := title.values("y axis title"):
        times, unit = re.fullmatch(r"(\d{0,6}) ?(.*)", units[min(number, len(units) - 1)]).groups()  # type: ignore[union-attr]
        multiplier, curve = (multiplier or 1) * int(times or 1), replace(curve, unit=headings.spelt(unit))
    if step_s := own(_stated_step_s(title)) or stated_step_s(curve):
        start_s = start[0] * SECONDS_IN[unit] if start and (unit := unit_named_in(start_unit) or "") else 0
        curve = replace(curve, axis=Axis(start_s + step_s * np.arange(len(curve.values)), "seconds"))
    return replace(curve, values=curve.values * multiplier) if multiplier else curve


def _named_in_columns(curves: list[Curve], grid: Grid, notes: list[str]) -> list[Curve]:
    """Where the times start again or repeat, and other columns say whose each row is."""
    along = curves[0].axis.values
    assert along is not None
    steps = np.diff(along)
    keys: list[tuple[str, np.ndarray]] = []
    numbered: list[Curve] = []
    if not ((steps > 0).all() or (steps < 0).all()):
        numbered = [
            each for each in curves if _KEYS & set(words(each.name.replace("m/z", "mz"))) and _is_few(each.values)
        ]
        keys = [(heading, np.array(texts)) for heading, texts in grid.texts] + [
            (each.name, _labels(each)) for each in numbered
        ]
        keys = [(heading, labels) for heading, labels in keys if len(labels) and (labels != labels[0]).any()]
    if keys and len(numbered) < len(curves):
        _, firsts, owners = np.unique(
            np.array([each for _, each in keys]), axis=1, return_index=True, return_inverse=True
        )
        parts = [np.flatnonzero(owners == owner) for owner in np.argsort(firsts)[:_MOST_CURVES]]
        is_parted = (steps < 0).any() or (steps == 0).mean() > 0.3
        if is_parted and len(firsts) <= _MOST_CURVES and all((np.diff(along[rows]) >= 0).all() for rows in parts):
            return list(_parts([each for each in curves if each not in numbered], keys, parts, grid))
    if left_out := [heading for heading, _ in grid.texts if heading]:
        notes.append(f"Columns without numbers were left out: {', '.join(left_out)}.")
    return curves


def _is_few(values: Floats) -> bool:
    return 3 * len(np.unique(values)) <= len(values) and bool((values % 1 == 0).all() or values.min() > 150)


def _labels(curve: Curve) -> "np.ndarray":
    said = set(words(curve.name.replace("m/z", "mz")))
    form = "{:g} nm" if said & {"wavelength", "lambda"} else "m/z {:g}" if said & {"mz", "mass"} else None
    return np.array([form.format(each) if form else f"{curve.name} {each:g}" for each in curve.values.tolist()])


def _parts(
    curves: list[Curve], keys: list[tuple[str, "np.ndarray"]], parts: list["np.ndarray"], grid: Grid
) -> Iterator[Curve]:
    units = next((texts for heading, texts in grid.texts if heading.lower() in ("unit", "units")), None)
    samples = next((texts for heading, texts in grid.texts if re.fullmatch("(?i)sample[ _]?(name|id)?", heading)), None)
    for rows in parts:
        name = " ".join(str(labels[rows[0]]) for heading, labels in keys if heading.lower() not in ("unit", "units"))
        for curve in curves:
            assert curve.axis.values is not None
            yield replace(
                curve,
                name=f"{name} {curve.name}" if curves[1:] else name,
                unit=headings.spelt(units[rows[0]]) if units else curve.unit,
                axis=replace(curve.axis, values=curve.axis.values[rows]),
                values=curve.values[rows],
                about=curve.about | described(sample=samples and samples[rows[0]]),
                stands_alone=True,
            )
