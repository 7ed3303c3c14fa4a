"""The units of a laboratory's arithmetic: masses, amounts of substance and volumes, and one over another."""

import re
from typing import Literal, NamedTuple

Kind = Literal["g", "mol", "L"]

_PREFIXES = {"": 1.0, "k": 1e3, "d": 0.1, "m": 1e-3, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "mc": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIX = "|".join(_PREFIXES)
_KINDS: dict[str, Kind] = {"g": "g", "mol": "mol", "L": "L", "l": "L"}
_SPELT_OUT = {"%w/w": "g/100g", "%m/m": "g/100g", "wt%": "g/100g", "%w/v": "g/100mL", "%m/v": "g/100mL"}


class Unit(NamedTuple):
    kind: Kind
    per: Kind | None
    size: float  # in grams, moles and litres


def unit_of(text: str) -> Unit | None:
    """None for one that cannot be converted, such as ppm, which may be by mass or by volume."""
    text = re.sub(r"[\s()]", "", text)
    text = re.sub(rf"^({_PREFIX})M$", r"\1mol/L", _SPELT_OUT.get(text.lower(), text))
    part = rf"({_PREFIX})({'|'.join(_KINDS)})"
    if not (found := re.fullmatch(rf"{part}(?:/(100)?{part})?", text)):
        return None
    size = _PREFIXES[found[1]] / (int(found[3] or 1) * _PREFIXES[found[4] or ""])
    return Unit(_KINDS[found[2]], _KINDS.get(found[5]), size)
