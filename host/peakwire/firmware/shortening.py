"""Gives the firmware's private attributes short names that all modules share, since a board keeps every name once."""

import ast
import re
from collections.abc import Mapping
from pathlib import Path

_ATTRIBUTE = re.compile(r"(?<=\bself\.)_[a-z]\w*")
_OTHER_USE = re.compile(r"(?<!\bself\.)\b_[a-z]\w*")  # a method's definition, or another object's attribute


def shortened(sources: Mapping[Path, str]) -> dict[Path, str]:
    """A module with a subclass of another's class is left alone, and so is each name that it might inherit."""
    heirs = {path for path, source in sources.items() if _inherits(source)}
    kept = {name for path in heirs for name in _ATTRIBUTE.findall(sources[path])}
    kept |= {name for source in sources.values() for name in _OTHER_USE.findall(source)}
    return {path: source if path in heirs else _renamed(source, kept) for path, source in sources.items()}


def _inherits(source: str) -> bool:
    classes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ClassDef)]
    own = {each.name for each in classes}
    return any(ast.unparse(base) not in own for each in classes for base in each.bases)


def _renamed(source: str, kept: set[str]) -> str:
    short = {name: f"_{number}" for number, name in enumerate(sorted(set(_ATTRIBUTE.findall(source)) - kept))}
    return _ATTRIBUTE.sub(lambda found: short.get(found[0], found[0]), source)
