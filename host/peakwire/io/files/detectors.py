"""Which of a table's curves are the channels of one detector, and which detector is the likeliest to be wanted."""

import re
from collections import defaultdict

import numpy as np

from peakwire.io.files import headings
from peakwire.io.files.curves import Curve
from peakwire.io.files.headings import Standing
from peakwire.io.signals import named, unused
from peakwire.model.chromatogram import Detector, Floats
from peakwire.model.errors import FileError

_UV_VIS_NM = (180, 1100)
_ARRAY_CHANNELS = 6  # so many columns of one kind are no separate detectors
_ALIKE = 0.8
_MOST_LISTED = 12
_POSITIONS = (headings.wavelength_nm, headings.mass, headings.bare_number)


def names_of(curves: list[Curve]) -> list[str]:
    return [curve.name or f"column {number + 1}" for number, curve in enumerate(curves, 1)]


def chosen_channels(curves: list[Curve], wanted: str | None, notes: list[str]) -> list[Curve]:
    """``wanted`` is a curve's number or name, a part of the names of one detector's curves, or "all"."""
    names = names_of(curves)
    if len(curves) == 1:
        notes += unused(curves[0].name, wanted)
        return curves
    if wanted is not None:
        return _asked_for(curves, names, wanted)
    detectors = _detectors(curves)
    best = max(map(_standing, detectors))
    likeliest = [each for each in detectors if _standing(each) == best]
    if best == Standing.UNKNOWN and likeliest[1:] and not likeliest[0][0].stands_alone:
        listed = _listed(names, [curves.index(each[0]) for each in likeliest])
        raise FileError(
            f"nothing says which of its columns is the detector's ({listed}); "
            "give --signal one of them, or --signal all if they are the channels of one detector"
        )
    channels = max(likeliest, key=len)
    others = [number for number, curve in enumerate(curves) if curve not in channels]
    if others and not all(re.match("(?i)step", names[number]) for number in others):
        first = curves.index(channels[0])
        read = (
            f"{len(channels)} channels were read" if channels[1:] else f"Signal {first + 1}, {names[first]}, was read"
        )
        notes.append(f"{read}. --signal gives another ({_listed(names, others)}).")
    return channels


def _listed(names: list[str], numbers: list[int]) -> str:
    listed = ", ".join(f"{number + 1} {names[number]}" for number in numbers[:_MOST_LISTED])
    return listed + (f", and {len(numbers) - _MOST_LISTED} more" if numbers[_MOST_LISTED:] else "")


def _asked_for(curves: list[Curve], names: list[str], wanted: str) -> list[Curve]:
    text = wanted.strip().casefold()
    if text == "all" and text not in map(str.casefold, names):
        found = [each for each in curves if _standing([each]) > Standing.SECONDARY] or curves
        if len({(_along(each), each.unit) for each in found}) > 1:
            raise FileError("its signals differ in their times or units, so they are not one detector's; name one")
        return found
    matching = [curve for curve, name in zip(curves, names, strict=True) if text in name.casefold()]
    if (
        matching[1:]
        and not text.isdecimal()
        and text not in map(str.casefold, names)
        and len(_detectors(matching)) == 1
    ):
        return _detectors(matching)[0]
    return [curves[named(names, wanted)]]


def _along(curve: Curve) -> object:
    values = curve.axis.values
    return (
        len(curve.values)
        if values is None
        else (len(values), *values[[0, len(values) // 2, -1]].tolist(), np.nansum(values))
        if len(values)
        else ()
    )


def _standing(channels: list[Curve]) -> Standing:
    curve = channels[0]
    finite = curve.values[np.isfinite(curve.values)]
    if len(channels) == 1 and (2 * finite.size <= curve.values.size or finite.size < 3 or not np.ptp(finite)):
        return Standing.CONDITION
    standing = headings.standing(curve.name, curve.unit)
    if standing == Standing.UNKNOWN and len(channels) == 1 and _is_programmed(finite):
        return Standing.CONDITION
    return max(standing, Standing.SIGNAL) if channels[1:] and standing >= Standing.UNKNOWN else standing


def _is_programmed(values: Floats) -> bool:
    """It only rises, only falls, or keeps to a few levels, as no trace with a peak does."""
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all() or (np.count_nonzero(steps) < 4 < values.size / 10))


def _detectors(curves: list[Curve]) -> list[list[Curve]]:
    """Channels share their times and their unit, and each has its own wavelength, mass or channel number."""
    kinds: dict[object, list[Curve]] = defaultdict(list)
    along = {id(curve.axis): _along(curve) for curve in {id(each.axis): each for each in curves}.values()}
    for curve in curves:
        kind = _kind(curve)
        key = (along[id(curve.axis)], kind, curve.about.get("sample")) if kind else id(curve)
        kinds[key].append(curve)
    detectors: list[list[Curve]] = []
    for members in kinds.values():
        unit = next(filter(None, (each.unit for each in members)), "")
        kept = [each for each in members if each.unit in (unit, "") and np.isfinite(each.values).mean() > 0.5]
        kept = _in_order(kept) if kept[1:] and _are_channels(kept) else []
        detectors += [kept] * bool(kept) + [[each] for each in members if each not in kept]
    return sorted(detectors, key=lambda channels: min(map(curves.index, channels[:3])))


def _kind(curve: Curve) -> str:
    """Empty for a curve that is surely a signal of its own."""
    standing = headings.standing(curve.name, curve.unit)
    if standing > Standing.SECONDARY:
        for position in _POSITIONS:
            if position(curve.name):
                return position.__name__
    if curve.stands_alone or standing <= Standing.SECONDARY:
        return ""
    stem = re.sub(r"[(\[].*|\d+", "", curve.name).strip(" _#").lower()
    if stem == "channel" or (stem and re.search(r"\d", curve.name)):
        return f"numbered {stem}"
    return "unknown" if standing == Standing.UNKNOWN and _standing([curve]) > Standing.CONDITION else ""


def _are_channels(curves: list[Curve]) -> bool:
    kind = _kind(curves[0])
    if position := next((each for each in _POSITIONS if each.__name__ == kind), None):
        return len({position(each.name) for each in curves}) == len(curves)
    if re.search("sample|run|inj|rep|std|standard|vial", kind):
        return False
    if kind == "numbered channel" or len(curves) >= _ARRAY_CHANNELS:
        return True
    return kind == "unknown" and _show_the_same_peaks(curves)


def _show_the_same_peaks(curves: list[Curve]) -> bool:
    signal = np.nan_to_num(np.column_stack([each.values - np.nanmedian(each.values) for each in curves]))
    likeness = np.nan_to_num(np.corrcoef(signal.T)) - np.eye(len(curves))
    return bool(likeness.max(axis=0).min() > _ALIKE)


def _in_order(curves: list[Curve]) -> list[Curve]:
    position = next((each for each in _POSITIONS if each(curves[0].name)), None)
    return sorted(curves, key=lambda curve: position(curve.name) or 0) if position else curves


def detector_of(labels: list[str], notes: list[str]) -> tuple[Detector, Floats | None]:
    wavelengths, masses, numbers = (
        np.array([position(label) for label in labels], dtype=np.float64)  # None becomes NaN
        for position in (headings.wavelength_nm, headings.mass, headings.bare_number)
    )
    if len(labels) == 1:
        return "single", next((axis for axis in (wavelengths, masses) if axis[0] > 0), None)
    if (wavelengths > 0).all():
        return "spectra", wavelengths
    if (masses > 0).all():
        return "ions", masses
    if ((numbers >= _UV_VIS_NM[0]) & (numbers <= _UV_VIS_NM[1])).all():
        notes.append("The headings were taken to be wavelengths in nm; if they are masses, write them as 'm/z 273'.")
        return "spectra", numbers
    if (numbers >= 10).all():
        notes.append("The headings were taken to be masses; if they are wavelengths, write them as '254 nm'.")
        return "ions", numbers
    notes.append(f"The {len(labels)} columns of signal were taken to be channels of one detector.")
    return "spectra", None
