"""What was injected: a row of a sample sheet."""

import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import PurePath
from typing import Any, Literal

import msgspec

from peakwire.lab.method import Method
from peakwire.model.arguments import make_natural
from peakwire.model.errors import FileError, SettingError

Role = Literal["standard", "sample", "blank", "control", "suitability"]

ROLES: dict[str, Role] = {
    "standard": "standard",
    "blank": "blank",
    **dict.fromkeys(("sample", "unknown", "unk"), "sample"),
    **dict.fromkeys(("control", "check", "qc"), "control"),
    **dict.fromkeys(("suitability", "system suitability", "sst"), "suitability"),
}
LOST = "lost"  # in the place of a file, for an injection whose run never arrived
_FACTORS = (
    "dilution",
    "multiplier",
    "weight_g",
    "volume_ml",
    "injection_volume_ul",
    "theoretical_g",
    "theoretical_mol",
)


class _Unstated(float):
    """A factor that nobody gave. Unlike a 1 that was typed, it gives way to the one that a stored run has."""


UNSTATED: float = _Unstated(1)


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One injection."""

    name: str = ""
    file: str = ""  # empty until it has been run
    dilution: float = UNSTATED
    amounts: Mapping[str, float] = field(default_factory=dict)  # stated, by compound
    units: Mapping[str, str] = field(default_factory=dict)
    kind: str = ""  # one of ROLES, or empty where the amounts decide
    multiplier: float = UNSTATED
    weight_g: float | None = None  # of what was dissolved
    volume_ml: float | None = None  # in which it was dissolved, before any dilution
    injection_volume_ul: float | None = None
    theoretical_g: float | None = None  # a yield of 100%
    theoretical_mol: float | None = None
    columns: Mapping[str, str | float] = field(default_factory=dict)  # the sheet's other cells, by heading

    def __post_init__(self) -> None:
        make_natural(self)
        for name in _FACTORS:
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise SettingError(f"the {name} is {value:g}: give a number above zero, such as 10")

    @property
    def has_run(self) -> bool:
        return bool(self.file) and PurePath(self.file).name != LOST

    def amount_of(self, compound: str) -> float | None:
        return next((amount for name, amount in self.amounts.items() if name.casefold() == compound.casefold()), None)

    def unit_of(self, compound: str) -> str:
        return next((unit for name, unit in self.units.items() if name.casefold() == compound.casefold()), "")

    def is_standard(self, internal_standards: Collection[str]) -> bool:
        added = {name.casefold() for name in internal_standards}
        stated = any(amount and name.casefold() not in added for name, amount in self.amounts.items())
        return stated and self.kind in ("", "standard")

    def role(self, method: Method) -> Role:
        """A row without a type is a standard if it has an amount of one of the method's analytes."""
        analytes = (each.name for each in method.compounds if each.name not in method.internal_standards)
        return ROLES.get(self.kind) or ("standard" if any(map(self.amount_of, analytes)) else "sample")

    def check_units(self, method: Method) -> None:
        """The amount of an internal standard enters the result, so it must be in the method's unit."""
        for each in method.compounds:
            unit = self.unit_of(each.name)
            if each.name in method.internal_standards and unit and each.unit and unit != each.unit:
                raise SettingError(f"the sheet has {each.name} in {unit}: give it in {each.unit}, as the method does")

    def as_stored(self) -> dict[str, Any]:
        """What a run's file keeps of it."""
        stated = {key: value for key, value in asdict(self).items() if key != "file" and _is_stated(value)}
        return dict(msgspec.to_builtins(stated))

    def over(self, stored: Mapping[str, Any] | None, notes: list[str]) -> "Sample":
        """With whatever it leaves unsaid taken from the row that its run was stored with."""
        try:
            row = msgspec.convert(stored or {}, Sample)
        except msgspec.ValidationError as error:
            raise FileError(f"the row that it was stored with is damaged ({error}): use another copy") from error
        if self.name and row.name and self.name != row.name:
            notes.append(f"The run was stored as {row.name}, and is taken for {self.name}: check that this is meant.")
            return self
        own = {each.name: value for each in fields(self) if _is_stated(value := getattr(self, each.name))}
        for name in _FACTORS:
            if name in own and _is_stated(before := getattr(row, name)) and before != own[name]:
                notes.append(f"The run was stored with a {name} of {before:g}, but {own[name]:g} is used.")
        return replace(row, **own)


def _is_stated(value: object) -> bool:
    return bool(value) and not isinstance(value, _Unstated)
