"""What the heading of a column says: an axis, a wavelength, a mass, a unit, or something beside the signal."""

import re
from enum import IntEnum

from peakwire.io.files.timing import unit_named_in, words

_TIME = {"time", "times", "t", "rt", "tr", "rtime", "retention", "retentiontime", "elapsed"}
_TIME |= {"zeit", "retentionszeit", "temps", "tiempo", "tempo", "tijd", "时间", "時間"}
_CLOCKS = {"timestamp", "stamp", "epoch", "unix", "unixtime", "datetime", "clock", "uptime", "utc", "uhrzeit"}
_QUALIFIERS = {"r", "ret", "in", "x", "scan", "acquisition", "elution", "migration", "de", "us", "µs"}
_VOLUME = {"volume", "vol", "volumen"}
ML_IN = {"ml": 1.0, "µl": 1e-3, "ul": 1e-3, "l": 1e3}
_COUNTERS = {"index", "no", "nr", "n", "point", "points", "scan", "row", "id", "number", "sample", "unnamed", "idx"}


class Standing(IntEnum):
    """How likely a curve is to be the one that is wanted."""

    CONDITION = 0  # of the instrument
    SECONDARY = 1  # a detector only where there is no other, as conductivity is
    UNKNOWN = 2
    SIGNAL = 3
    DETECTOR = 4


_BY_UNIT = (
    (Standing.CONDITION, r"[kmh]?pa|psi|m?bar|%b?|°?[ck]|degc|[mµu]?l(/min)?|kv|w|s|sec|min|ph|rpm|cm/h|tube number"),
    (Standing.SECONDARY, r"ms/cm|[µum]a"),
    (Standing.DETECTOR, r"[mµu]?au|[nµu]?riu|rfu|lu|od"),
)
_BY_WORD = (
    (
        Standing.CONDITION,
        r"step|temp|temperature?|pressure|press|druck|flow|gradient|vial|injections?|date|vol|volume|fractions?|frac"
        r"|conc|concentration|ph|pump|power|oven|valve|status|state|marker|events?|humidity|battery|baseline|lamp",
    ),
    (Standing.SECONDARY, r"cond|conductivity|leitfähigkeit|current"),
    (
        Standing.DETECTOR,
        r"uv|vis|[dp][ad][ad]|[vm]wd|fid|tcd|ecd|[fp][pil]d|npd|rid?|elsd?|cad|[bet][ip]c|abs\w*|fluor\w*",
    ),
    (Standing.SIGNAL, r"signal|intensity|value|response|counts?|abundance|detector|volt\w*|adc|reading|y"),
)

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_WAVELENGTH = re.compile(rf"{_NUMBER}[ _]*[(\[]?nm(?![a-z])", re.IGNORECASE)
_UNICORN_WAVELENGTH = re.compile(r"\bUV ?\d_([1-9]\d\d)\b()")
_MASS = re.compile(rf"(?<![a-z])m[/_]?z[ _=:(]*{_NUMBER}|{_NUMBER}[ _]*[(\[]?m/?z", re.IGNORECASE)
_BARE = re.compile(rf"{_NUMBER}(?: ?[(\[].*)?")
_BRACKETED = re.compile(r"[(\[]\s*([^\W\d][^()\[\]\d]*?|%)\s*[)\]]$")
_UNITS = ("AU", "mAU", "µAU", "uAU", "V", "mV", "µV", "uV", "pA", "nA", "nC", "µS", "uS", "RIU", "nRIU", "counts")
_SUFFIX = re.compile(r"_([mµu]S/cm|%B?|psi|MPa|bar|pH|°?C|ml/min)$", re.IGNORECASE)
_UNIT_SPELT = {unit.lower(): unit for unit in _UNITS} | {"μv": "µV", "μs": "µS", "μau": "µAU"}
_UNIT_SPELT |= {"volts": "V", "mvolts": "mV", "uvolts": "µV", "microau": "µAU", "milliau": "mAU", "arbitraryunits": ""}


def is_time(heading: str) -> bool:
    """'Time', 'RT (min)', 'seconds' and 'UV_time' are; 'Run time', 'Step (s)' and 'MS' are not."""
    if heading.lower().endswith("_time") or not _CLOCKS.isdisjoint(words(heading)):
        return True
    rest = [word for word in words(heading) if word not in _QUALIFIERS and not unit_named_in(word)]
    if rest:
        return _TIME.issuperset(rest)
    bare = heading.removeprefix("X").removeprefix("x").strip()
    return is_time_unit(bare) and len(bare) > 2


def is_volume(heading: str) -> bool:
    said = set(words(heading)) - _QUALIFIERS - {"retention", "v"}
    return heading.lower().endswith("_volume") or (bool(said) and said <= {*_VOLUME, *ML_IN, "cv"})


def is_axis(heading: str) -> bool:
    return is_time(heading) or is_volume(heading)


def is_bare_unit(heading: str) -> bool:
    """Of an axis, in a row that has only units."""
    return is_time_unit(heading) or heading.strip("()[]").lower() in (*ML_IN, "cv")


def is_time_unit(heading: str) -> bool:
    return heading.strip("()[]").isalpha() and unit_named_in(heading) is not None


def is_counter(heading: str) -> bool:
    said = words(re.sub(r"[(\[].*", "", heading))
    return heading == "#" or (bool(said) and _COUNTERS.issuperset(said))


def standing(name: str, unit: str) -> Standing:
    """The unit speaks first, since a name may hold anything that a user typed."""
    for found, pattern in _BY_UNIT:
        if re.fullmatch(pattern, unit, re.IGNORECASE) and unit != "pA":
            return found
    if "%" in name or is_counter(name):
        return Standing.CONDITION
    said = words(re.sub(r"(?<=:).*\\", " ", name))  # without a path
    for found, pattern in _BY_WORD:
        if any(re.fullmatch(pattern, word) for word in said):
            return found
    return Standing.DETECTOR if wavelength_nm(name) or mass(name) else Standing.SIGNAL if unit else Standing.UNKNOWN


def wavelength_nm(heading: str) -> float | None:
    return _number(_WAVELENGTH.search(heading) or _UNICORN_WAVELENGTH.search(heading))


def mass(heading: str) -> float | None:
    return _number(_MASS.search(heading))


def bare_number(heading: str) -> float | None:
    return _number(_BARE.fullmatch(heading))


def _number(match: re.Match[str] | None) -> float | None:
    return float((match[1] or match[2]).replace(",", ".")) if match else None


def signal_unit(heading: str) -> str:
    """The unit in 'signal (mV)' or 'intensity_mV'. Detectors' usual units get their usual letter case."""
    if (match := _BRACKETED.search(heading)) and match[1].lower() not in ("nm", "m/z"):
        return spelt(match[1])
    return (
        match[1] if (match := _SUFFIX.search(heading)) else _UNIT_SPELT.get(re.split(r"[ _/]", heading)[-1].lower(), "")
    )


def spelt(unit: str) -> str:
    return _UNIT_SPELT.get(unit.lower().replace(" ", ""), unit)
