"""What the heading of a column says: time, a wavelength, a mass, a unit, or something beside the signal."""

import re

from peakwire.io.files.timing import unit_named_in, words

_TIME = {"time", "times", "t", "rt", "tr", "rtime", "retention", "retentiontime", "elapsed"}
_TIME |= {"zeit", "retentionszeit", "temps", "tiempo", "tempo", "tijd", "时间", "時間"}
_QUALIFIERS = {"r", "ret", "in", "x", "scan", "acquisition", "elution", "migration", "de"}
_COUNTERS = {"index", "no", "nr", "n", "point", "points", "scan", "row", "id", "number", "sample", "unnamed"}
_CONDITIONS = {"step", "temperature", "temp", "pressure", "flow", "gradient", "vial", "injection", "date"}

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_WAVELENGTH = re.compile(rf"{_NUMBER}[ _]*[(\[]?nm(?![a-z])", re.IGNORECASE)
_MASS = re.compile(rf"(?<![a-z])m[/_]?z[ _=:(]*{_NUMBER}|{_NUMBER}[ _]*[(\[]?m/?z", re.IGNORECASE)
_BARE = re.compile(rf"{_NUMBER}(?: ?[(\[].*)?")
_BRACKETED = re.compile(r"[(\[]\s*([^\W\d][^()\[\]\d]*?|%)\s*[)\]]$")
_UNITS = ("AU", "mAU", "µAU", "uAU", "V", "mV", "µV", "uV", "pA", "nA", "nC", "µS", "uS", "RIU", "nRIU", "counts")
_UNIT_SPELT = {unit.lower(): unit for unit in _UNITS} | {"μv": "µV", "μs": "µS", "μau": "µAU"}


def is_time(heading: str) -> bool:
    """'Time', 'RT (min)' and 'seconds' are; 'Run time', 'Step (s)' and 'MS' are not."""
    rest = [word for word in words(heading) if word not in _QUALIFIERS and not unit_named_in(word)]
    return _TIME.issuperset(rest) if rest else is_time_unit(heading) and len(heading) > 2


def is_time_unit(heading: str) -> bool:
    return heading.strip("()[]").isalpha() and unit_named_in(heading) is not None


def is_counter(heading: str) -> bool:
    return heading == "#" or (bool(words(heading)) and _COUNTERS.issuperset(words(heading)))


def is_condition(heading: str) -> bool:
    """Whether the column logs the state of the instrument, not the detector's signal."""
    return not _CONDITIONS.isdisjoint(words(heading))


def wavelength_nm(heading: str) -> float | None:
    return _number(_WAVELENGTH.search(heading))


def mass(heading: str) -> float | None:
    return _number(_MASS.search(heading))


def bare_number(heading: str) -> float | None:
    return _number(_BARE.fullmatch(heading))


def _number(match: re.Match[str] | None) -> float | None:
    return float((match[1] or match[2]).replace(",", ".")) if match else None


def signal_unit(heading: str) -> str:
    """The unit in 'signal (mV)' or 'intensity_mV'. Detectors' usual units get their usual letter case."""
    if (match := _BRACKETED.search(heading)) and match[1].lower() not in ("nm", "m/z"):
        return _UNIT_SPELT.get(match[1].lower().replace(" ", ""), match[1])
    return _UNIT_SPELT.get(re.split(r"[ _/]", heading)[-1].lower(), "")
