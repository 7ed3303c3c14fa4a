"""Public arguments in their natural forms, by their annotations. What cannot be meant raises a `SettingError`.

A number may be of any type, or its text. A sequence may be of any kind, or one item alone.
A range of channels may be a pair.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from functools import cache, wraps
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from peakwire.model.errors import SettingError

P = ParamSpec("P")
R = TypeVar("R")
_WORDS: dict[Any, str] = {float: "a number", int: "a whole number", str: "text", bool: "True or False", list: "a list"}
_WORDS |= {NoneType: "None", Callable: "a function", Mapping: "a dict", np.ndarray: "numbers in rows of one length"}


def natural(function: Callable[P, R]) -> Callable[P, R]:
    signature = inspect.signature(function)

    @wraps(function)
    def called(*args: P.args, **kwargs: P.kwargs) -> R:
        bound = signature.bind(*args, **kwargs)
        for name, value in bound.arguments.items():
            bound.arguments[name] = _taken(value, signature.parameters[name].annotation, name)
        return function(*bound.args, **bound.kwargs)

    return called


def make_natural(record: Any, *names: str) -> None:
    """For a frozen dataclass's ``__post_init__``: those fields, or all."""
    for name, kind in _kinds(type(record)).items():  # type: ignore[arg-type]
        if not names or name in names:
            object.__setattr__(record, name, _taken(getattr(record, name), kind, name))


@cache
def _kinds(record: Any) -> dict[str, Any]:
    return {each.name: each.type for each in fields(record)}


def _taken(value: Any, kind: Any, name: str) -> Any:
    try:
        if name.startswith("channel") and name != "channels" and isinstance(value, tuple | list | np.ndarray):
            return "{:g}-{:g}".format(*_converted(value, tuple[float, float]))
        return _converted(value, kind)
    except (TypeError, ValueError, OverflowError):
        shown = " ".join(repr(value).split())
        raise SettingError(f"{name} cannot be {shown[:60]}{'…' * (len(shown) > 60)}: give {_in_words(kind)}") from None


def _converted(value: Any, kind: Any) -> Any:
    if type(value) is kind and kind is not str:
        return value
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if kind in (Any, inspect.Parameter.empty) or isinstance(kind, str):
        return value
    if origin in (Union, UnionType):
        # Whatever it is already goes before what it could be made into, and a number before text.
        for part in sorted(parts, key=lambda part: (not _is_already(value, part), part is str)):
            with suppress(TypeError, ValueError, OverflowError):
                return _converted(value, part)
        raise TypeError
    if origin in (float, int):
        return _number(value, origin)
    if origin is np.ndarray:
        return np.asarray(value, float)
    if origin is Mapping and hasattr(value, "items"):
        return {_converted(key, parts[0]): _converted(each, parts[1]) for key, each in value.items()}
    if parts and origin not in (Literal, list, Mapping, Callable) and issubclass(origin, Iterable):
        is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        items = list(value) if is_many else [] if value is None else [value]
        kinds = parts if origin is tuple and parts[-1] is not ... else parts[:1] * len(items)
        return tuple(_converted(item, each) for item, each in zip(items, kinds, strict=True))
    return _single(value, str if origin is Literal else origin)


def _is_already(value: Any, kind: Any) -> bool:
    origin = get_origin(kind) or kind
    return isinstance(origin, type) and isinstance(value, Real if origin is float else origin)


def _number(value: Any, kind: type) -> float:
    number = float(value.replace(",", ".") if isinstance(value, str) else value)
    if isinstance(value, bool) or np.ndim(value) or (kind is int and not number.is_integer()):
        raise TypeError
    if math.isnan(number) and not isinstance(value, float):  # each argument has its own words for a plain NaN
        raise ValueError
    return int(number) if kind is int else value if isinstance(value, int | float) else number


def _single(value: Any, kind: type) -> Any:
    if isinstance(value, kind) and not (isinstance(value, str) and "\0" in value):
        return value
    if kind is str and (hasattr(value, "__fspath__") or (isinstance(value, Real) and not isinstance(value, bool))):
        return str(value)
    if kind is bool and isinstance(value, int | np.bool_):
        return bool(value)
    own = getattr(value, kind.__name__.lower(), None)  # an entry's spectrum, a result's run
    if own is not None and isinstance(own, kind):
        return own
    raise TypeError


def _in_words(kind: Any) -> str:
    origin, parts = get_origin(kind) or kind, get_args(kind)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(map(_in_words, parts)))
    if origin is Literal:
        return " or ".join(map(repr, parts))
    if origin in _WORDS:
        return _WORDS[origin]
    if parts and issubclass(origin, Iterable):
        return "two numbers" if parts == (float, float) else f"a list, each item {_in_words(parts[0])}"
    return "a path" if origin.__name__ == "PathLike" else f"a peakwire {origin.__name__}"
