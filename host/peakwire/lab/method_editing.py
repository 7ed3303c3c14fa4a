"""The changes that people make to a method, each as a new method."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import asdict, replace

from peakwire.lab.method import Compound, LeftOut, Method, Point
from peakwire.lab.method_file import in_plain_words
from peakwire.model.errors import SettingError

# What a form may set. Nothing here names a file.
SETTINGS = {
    "analysis": ("method", "channel", "use_channels", "time_min"),
    "report": ("threshold_percent", "content_unit"),
    "calibration": ("curve", "weight", "response", "recalibrate"),
}
COMPOUND_KEYS = ("name", "time_min", "window_min", "unit", "standard", "amount", "curve", "weight")
_PARTS = {
    "analysis": "integration settings",
    "report": "report settings",
    "forced": "forced clusters",
    "calibration": "calibration settings",
    "suitability": "suitability limits",
    "events": "timed events",
    "groups": "groups",
    "ladder": "the ladder",
    "limits": "limits",
}


class Form(msgspec.Struct, forbid_unknown_fields=True):
    """A method as the page shows it. Each compound has the name that it ``was`` saved under, unless it is new."""

    analysis: dict[str, Any]
    report: dict[str, Any]
    calibration: dict[str, Any]
    compound: list[dict[str, Any]]
    event: list[dict[str, Any]]
    limit: list[dict[str, Any]]

    @property
    def renamed(self) -> dict[str, str]:
        return {str(each["was"]): str(each.get("name", "")).strip() for each in self.compound if each.get("was")}


def form_of(method: Method) -> Form:
    return Form(
        **{table: {key: getattr(getattr(method, table), key) for key in keys} for table, keys in SETTINGS.items()},
        compound=[{"was": each.name} | {key: getattr(each, key) for key in COMPOUND_KEYS} for each in method.compounds],
        event=list(map(asdict, method.events)),
        limit=list(map(asdict, method.limits)),
    )


def filled_in(method: Method, form: Form) -> Method:
    """Names in the form's other fields are the old ones. What the form lacks, such as points and spectra, is kept."""
    tables = msgspec.to_builtins(method)
    for table, keys in SETTINGS.items():
        tables[table] = _over(tables.get(table, {}), getattr(form, table), keys)
    old = {each["name"]: each for each in tables.get("compound", ())}
    tables["compound"] = [_over(old.get(str(each.get("was")), {}), each, COMPOUND_KEYS) for each in form.compound]
    tables |= {table: [_over({}, each, list(each)) for each in getattr(form, table)] for table in ("event", "limit")}
    if any(each.get("kind") == "no_integration" and not {"start_min", "end_min"} & {*each} for each in tables["event"]):
        raise SettingError("“No integration” from the start to the end would leave no peak: give it a time")
    return _checked(_with_references(tables, form.renamed))


def _over(kept: Mapping[str, Any], given: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """An empty field goes back to its default."""
    values = {key: value.strip() if isinstance(value := given.get(key), str) else value for key in keys}
    return {key: value for key, value in {**kept, **values}.items() if value not in (None, "")}


def _checked(tables: dict[str, Any]) -> Method:
    try:
        return msgspec.convert(tables, Method, strict=False)
    except msgspec.ValidationError as error:
        raise SettingError(in_plain_words(str(error))) from error


def _with_references(value: Any, names: Mapping[str, str], key: str = "") -> Any:
    if isinstance(value, dict):
        return {inner: _with_references(each, names, inner) for inner, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_references(each, names, key) for each in value]
    keys = ("compound", "compounds", "all_but", "standard", "curve_of", "against", "unnamed_as", "relative_to")
    return names.get(value, value) if key in keys and isinstance(value, str) else value


def with_peak_named(method: Method, peaks: Sequence[Mapping[str, Any]], number: int, name: str, unit: str) -> Method:
    """``peaks`` are a run's, as in its JSON, and ``number`` is the place of the one that is meant.

    The name of a compound moves that compound here. Another name renames the peak's compound, or else adds one.
    """
    peak, name = peaks[number], name.strip()
    if not name or not name.isprintable():
        raise SettingError("the peak's name is empty, or more than one line: type one name")
    if peak["time_min"] is None:
        raise SettingError("a run along a volume has no retention times: read it again with its flow")
    tables, known = msgspec.to_builtins(method), {each.name.casefold(): each.name for each in method.compounds}
    compounds = {each["name"]: each for each in tables.get("compound", ())}
    own, other = peak["name"], known.get(name.casefold())
    if unit and (usual := compounds.get(own or other, {}).get("unit", unit)) != unit:
        raise SettingError(f"this compound is in {usual}: change its unit in the method itself")
    if own in compounds and other in (None, own):
        compounds[own] |= {"name": name} | ({"unit": unit} if unit else {})
        return _checked(_with_references(tables, {own: name}))
    if own in compounds:
        raise SettingError(f"this peak is {own}: first remove that compound from the method, or give it another time")
    entry = compounds.setdefault(other or name, {"name": name})
    entry |= {"time_min": _usual_min(method, peaks, peak["time_min"], other), "time2_s": peak.get("time2_s")}
    entry |= {"relative_time": None} | ({"unit": unit} if unit else {})
    return _checked(tables | {"compound": list(compounds.values())})


def _usual_min(method: Method, peaks: Sequence[Mapping[str, Any]], time_min: float, moved: str | None) -> float:
    """This run may have drifted from the method's times, as its named peaks show."""
    times = {each.name: each.time_min for each in method.compounds if each.time_min and each.name != moved}
    pairs = [(each["time_min"], times[each["name"]] / each["time_min"]) for each in peaks if each["name"] in times]
    return round(time_min * (float(np.interp(time_min, *np.transpose(pairs))) if pairs else 1), 4)


def with_point(method: Method, name: str, point: Point, reason: str) -> Method:
    """A point of the curve is left out for that reason, and one that was left out is put back."""
    compound = method.compound(name)
    points, left_out = ([each for each in kind if each is not point] for kind in (compound.points, compound.left_out))
    if isinstance(point, LeftOut):
        points.append(Point(**{key: value for key, value in asdict(point).items() if key != "reason"}))
    elif not reason.strip():
        raise SettingError("a point is left out only with a reason: say why")
    elif not points:
        raise SettingError(f"this is the last point of {name}: calibrate again with other standards")
    else:
        left_out.append(LeftOut(**asdict(point), reason=reason.strip()))
    changed = replace(
        compound, points=tuple(points), left_out=tuple(each for each in left_out if isinstance(each, LeftOut))
    )
    return replace(method, compounds=tuple(changed if each is compound else each for each in method.compounds))


def differences(old: Method, new: Method) -> Iterator[str]:
    """In a few words each."""
    before, after = ({each.name: each for each in method.compounds} for method in (old, new))
    gone = [each for name, each in before.items() if name not in after]
    done: dict[str, list[str]] = defaultdict(list)  # the compounds, by what was done to them
    for compound in after.values():
        if compound.name in before:
            done[_done_to(before[compound.name], compound)].append(compound.name)
        elif was := next((each for each in gone if each.time_min == compound.time_min), None):
            gone.remove(was)
            done["renamed {}"].append(f"{was.name} to {compound.name}")
        else:
            done["added {}"].append(compound.name)
    done["removed {}"] = [each.name for each in gone]
    for words, names in done.items():
        if words and names:
            yield words.replace("{}", f"{len(names)} compounds" if names[4:] else ", ".join(names), 1)
    yield from (f"changed {words}" for part, words in _PARTS.items() if getattr(old, part) != getattr(new, part))


def _done_to(old: Compound, new: Compound) -> str:
    if out := [each for each in new.left_out if each not in old.left_out]:
        return f"left a point of {{}} out ({out[0].reason})"
    if old.left_out != new.left_out and set(old.points) < set(new.points):
        return "put a point of {} back"
    if old.points != new.points:
        return "calibrated {}"
    if old.unit != new.unit:
        return f"relabelled {{}} from {old.unit or 'no unit'} to {new.unit or 'no unit'}"
    is_same = replace(old, standard=new.standard) == new and bool(old.standard) == bool(new.standard)
    return "" if is_same else "changed {}"
