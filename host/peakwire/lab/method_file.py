"""The method file: TOML that people edit, so its errors say where they are and its comments are kept."""

import hashlib
import math
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import msgspec
from msgspec.structs import replace

from peakwire.io import versions
from peakwire.io.files import text
from peakwire.io.files.source import Source, named_in_errors
from peakwire.lab.curve import curve_of
from peakwire.lab.method import Method, Recalibration, Response, Shape, Weight
from peakwire.model.arguments import natural
from peakwire.model.errors import FileError, SettingError
from peakwire.model.hints import EventKind

MethodOrFile = Method | str | os.PathLike[str]

CHOICES = {
    "curve": get_args(Shape),
    "weight": get_args(Weight),
    "response": get_args(Response),
    "recalibrate": get_args(Recalibration),
    "baseline": ("auto", "straight"),
    "kind": get_args(EventKind),
}


@natural
def read_method(path: str | os.PathLike[str], notes: list[str] | None = None) -> Method:
    """The files it names are taken from its folder. What was assumed is added to ``notes``. Raises `FileError`."""
    with named_in_errors(Path(path)):
        try:
            tables = stated_tables(method_text(path, [] if notes is None else notes))
            method = msgspec.convert(versions.METHOD.read(tables), Method, strict=False)
            for compound in method.compounds:
                curve_of(compound, method)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise FileError(f"it is not valid TOML: {error}; put text in quotes, and use decimal points") from error
        except (msgspec.ValidationError, SettingError) as error:
            raise FileError(in_plain_words(str(error))) from error
    return with_paths(method, lambda name: str((Path(path).parent / name).absolute()))


def as_method(given: MethodOrFile | None) -> Method:
    return given if isinstance(given, Method) else Method() if given is None else read_method(given)


def method_text(path: str | os.PathLike[str], notes: list[str]) -> str:
    if Path(path).is_file() and not Path(path).stat().st_size:
        raise FileError("it is empty; fill it with `peakwire calibrate`")
    source = Source(Path(path))
    if not re.match(text.PLAIN, text.opening(source)):
        raise FileError("it is not a method file; give the TOML file that `peakwire calibrate` wrote")
    lines = text.lines(source, notes)
    # Text that is pasted from a web page is often indented or aligned with no-break spaces.
    return "\n".join(re.sub(r'^[^"\']*', lambda bare: bare[0].replace("\xa0", " "), line) for line in lines)


def stated_tables(text: str) -> versions.Content:
    """As the file has them, in its own format."""
    return dict(_tidied(tomllib.loads(text)))


def with_paths(method: Method, change: Callable[[str], str]) -> Method:
    given = method.analysis
    analysis = replace(given, blank=given.blank and change(given.blank), known=tuple(map(change, given.known)))
    report = replace(method.report, library=method.report.library and change(method.report.library))
    ladder = replace(method.ladder, run=method.ladder.run and change(method.ladder.run))
    return replace(method, analysis=analysis, report=report, ladder=ladder)


def settings_text(method: Method) -> str:
    """What differs from the defaults, as a method file has it. Points, spectra and shapes are too long to print."""
    import tomlkit  # slow to load

    compounds = tuple(replace(each, points=(), spectrum=None, profiles=()) for each in method.compounds)
    tables = msgspec.to_builtins(replace(method, compounds=compounds))
    return tomlkit.dumps({name: table for name, table in tables.items() if table}).strip()


def settings_checksum(method: Method) -> str:
    """Of all the settings, points and spectra too, however their file is laid out."""
    return hashlib.sha256(msgspec.json.encode(method, order="sorted")).hexdigest()


def choice(word: str) -> str:
    """'Through zero' and '1/X²' as the file spells them."""
    return re.sub("[ -]", "_", word.strip().lower()).replace("^", "").replace("²", "2")


def _tidied(value: Any, key: str = "") -> Any:
    """Letter case and stray spaces do not matter."""
    if isinstance(value, dict):
        tidy = {name.lower(): _tidied(each, name.lower()) for name, each in value.items()}
        if len(tidy) < len(value):
            raise FileError(f"a key appears twice in {key or 'it'}, in different letter case; remove one")
        return tidy
    if isinstance(value, list):
        return [_tidied(each, key) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise FileError(f"{key} is {value}; give a number")
    if isinstance(value, str):
        return choice(value) if key in (*CHOICES, "method", "modulation_s") else value.strip()
    return value


def in_plain_words(message: str) -> str:
    problem, _, path = message.partition(" - at `$.")
    place = re.sub(r"\[(\d+)\]", lambda index: f" {int(index[1]) + 1}", path.rstrip("`")).replace(".", ", ")
    if unknown := re.fullmatch("Object contains unknown field `(.*)`", problem, re.DOTALL):
        problem = f"there is no setting {unknown[1]!r}; check its spelling and the table that it is in"
        problem += ", or upgrade peakwire if a later one wrote it"
    elif lacking := re.fullmatch("Object missing required field `(.*)`", problem):
        problem = f"{lacking[1]} is missing; add it"
    elif problem.startswith("Invalid enum value") and (key := place.rpartition(" ")[2]) in CHOICES:
        problem = f"choose one of {', '.join(CHOICES[key])}"
    elif problem.startswith("Expected"):
        words = {"float": "a number", "int": "a whole number", "str": "text", "array": "a list", "object": "a table"}
        kinds = re.sub(r" \| null|`", "", problem.removeprefix("Expected ")).replace(", got", ", not")
        problem = "give " + re.sub(r"\w+", lambda word: words.get(word[0], word[0]), kinds).replace("|", "or")
    return f"{place}: {problem}" if place else problem
