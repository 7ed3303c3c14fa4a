"""Writes a method into its file, around the user's own comments."""

import os
from collections.abc import Iterable, MutableMapping
from pathlib import Path
from typing import Any

import msgspec
import tomlkit

from peakwire.io import versions
from peakwire.io.export import save
from peakwire.lab.method import Method
from peakwire.lab.method_file import method_text, read_method, stated_tables, with_paths
from peakwire.model.arguments import natural

_Name = str | os.PathLike[str]
_OPENING = "# A peakwire method. Curves are fitted to the points whenever it is read, so you may edit or remove them.\n"


def has_method(path: _Name) -> bool:
    return Path(path).is_file() and Path(path).stat().st_size > 0


@natural
def save_method(method: Method, path: _Name, *, inputs: Iterable[_Name] = ()) -> None:
    """In a file that exists, only what has changed is written again. Raises `FileError`."""
    old, text = (read_method(path), method_text(path, [])) if has_method(path) else (Method(), _OPENING)
    save(path, method_as_text(method, path, text, old).encode(), inputs=inputs)


def method_as_text(method: Method, path: _Name, text: str, old: Method) -> str:
    """For a file at that path. ``text`` has the ``old`` method, and the comments to keep."""
    document = tomlkit.parse(text)
    before, after = _as_tables(old, path), versions.METHOD.written(_as_tables(method, path))
    if versions.METHOD.checked((stated := stated_tables(text)).get("format", 1)) != after["format"]:
        before = stated  # what was upgraded in reading must be written too
    _update(document, before, after, top=True)
    return tomlkit.dumps(document)


def _as_tables(method: Method, path: _Name) -> dict[str, Any]:
    def beside(file: str) -> str:
        try:
            return Path(os.path.relpath(file, Path(path).parent)).as_posix()
        except ValueError:  # on another drive
            return str(Path(file).absolute())

    return {key: value for key, value in msgspec.to_builtins(with_paths(method, beside)).items() if value}


def _update(table: MutableMapping[str, Any], old: dict[str, Any], new: dict[str, Any], *, top: bool = False) -> None:
    spelt = {key.lower(): key for key in table}
    for key in (old.keys() - new.keys()) & spelt.keys():
        del table[spelt[key]]
    for key, value in new.items():
        if key not in spelt:
            table[key] = _section(value) if top else _inline(value)
        elif top and isinstance(value, dict):
            _update(table[spelt[key]], old.get(key, {}), value)
        elif key == "compound" and isinstance(tables := table[spelt[key]], tomlkit.items.AoT):
            _update_compounds(tables, old[key], value)
        elif value != old.get(key):
            table[spelt[key]] = _section(value) if isinstance(table[spelt[key]], tomlkit.items.AoT) else _inline(value)


def _update_compounds(tables: list[Any], old: Iterable[dict[str, Any]], new: Iterable[dict[str, Any]]) -> None:
    wanted = {each["name"]: each for each in new}
    for number, before in reversed(list(enumerate(old))):
        if before["name"] in wanted:
            _update(tables[number], before, wanted.pop(before["name"]))
        else:
            del tables[number]
    for each in wanted.values():
        tables.append(_section(each))


def _section(value: Any) -> Any:
    if isinstance(value, dict):
        section = tomlkit.table()
        section.update({key: _inline(each) for key, each in value.items()})
        return section
    return tomlkit.items.AoT([_section(each) for each in value]) if isinstance(value, tuple | list) else value


def _inline(value: Any) -> Any:
    """A list of tables gets a line for each."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, tuple | list) and any(isinstance(each, dict) for each in value):
        rows = tomlkit.array()
        rows.extend(map(_inline, value))
        return rows.multiline(True)
    return value
