"""Gives the firmware's names the same few short ones, since a board keeps every different name in its heap.

A name is a module's own if it is private, or is only ever that of an argument. One that only inner modules
use is theirs together. Two names that meet in no module cannot meet in an object either, and may be one.
"""

import ast
import builtins
import io
import json
import math
import os
import re
import struct
import sys
import time
from array import array
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from pathlib import Path

_WORD = re.compile(r"\b[^\W\d]\w*")
_PRIVATE = re.compile(r"_[A-Za-z]\w*")
_BUILT_IN = builtins, str, bytes, bytearray, list, dict, set, array, io.BytesIO, math, struct, json, os, sys, time
_DEFINITIONS = ast.FunctionDef, ast.ClassDef


def shortened(
    sources: Mapping[Path, str], inner: Collection[Path] = (), known: Collection[str] = ()
) -> dict[Path, str]:
    """Between the ``inner`` modules and the world, only the names of built-in types and the ``known`` ones may pass.

    A module with a subclass of another's class is left alone, and so is each name that it might inherit.
    """
    modules = {path: list(ast.walk(ast.parse(source))) for path, source in sources.items()}
    heirs = {path for path, nodes in modules.items() if _inherits(nodes)}
    kept = {name for path in heirs for name in _WORD.findall(sources[path]) if _PRIVATE.fullmatch(name)}
    kept |= {name for nodes in modules.values() for name in _shared(nodes)} | set(dir(builtins)) | {"self"}
    short: dict[Path, dict[str, str]] = {path: {} for path in modules}
    used = {path: _identifiers(nodes) for path, nodes in modules.items()}
    for name in sorted(_common(modules, set(inner) - heirs) - set(known)):
        _assign(name, [short[path] for path in modules if name in used[path]])
    for path in modules.keys() - heirs:
        # Constants come last, since the compiler keeps the names of few.
        for name in sorted(_own(modules[path]) - kept - short[path].keys(), key=lambda name: (name.isupper(), name)):
            _assign(name, [short[path]])
    return {path: _renamed(source, short[path]) for path, source in sources.items()}


def _assign(name: str, modules: list[dict[str, str]]) -> None:
    taken = {each for names in modules for each in names.values()}
    free = next(f"_{number}" for number in count() if f"_{number}" not in taken)
    for names in modules:
        names[name] = free


def _common(modules: Mapping[Path, list[ast.AST]], inner: set[Path]) -> set[str]:
    """The public names that inner modules make, and that nothing else could know."""
    names = {name for path in inner for name in _defined(modules[path]) | _stored(modules[path]) if name[0] != "_"}
    for path, nodes in modules.items():
        names -= _text_words(nodes) | _paths(nodes) | {node.arg for node in nodes if isinstance(node, ast.keyword)}
        names -= {Path(path).stem} | (set() if path in inner else _identifiers(nodes))
    return names.difference(*map(dir, _BUILT_IN))


def _identifiers(nodes: list[ast.AST]) -> set[str]:
    names = (getattr(node, field, None) for node in nodes for field in ("id", "attr", "arg", "name"))
    return {name for name in names if isinstance(name, str)}


def _stored(nodes: list[ast.AST]) -> set[str]:
    return {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}


def _paths(nodes: list[ast.AST]) -> set[str]:
    return {part for node in nodes if isinstance(node, ast.ImportFrom) for part in (node.module or "").split(".")}


def _text_words(nodes: list[ast.AST]) -> set[str]:
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and id(node) not in docstrings]
    return {word for text in texts for word in _WORD.findall(text)}


def _inherits(nodes: list[ast.AST]) -> bool:
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    own = {each.name for each in classes}
    return any(ast.unparse(base) not in own for each in classes for base in each.bases)


def _shared(nodes: list[ast.AST]) -> Iterator[str]:
    """The names by which this module may reach into another."""
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = _stored(nodes) | _defined(nodes)
    yield from (each.attr for each in attributes if _PRIVATE.fullmatch(each.attr) and each.attr not in defined)
    yield from (node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg)
    yield from (node.name for node in nodes if isinstance(node, ast.alias))


def _defined(nodes: list[ast.AST]) -> set[str]:
    bodies = [node.body for node in nodes if isinstance(node, ast.Module | ast.ClassDef)]
    assigned = [each for body in bodies for each in body if isinstance(each, ast.Assign | ast.AnnAssign)]
    names = {node.id for each in assigned for node in ast.walk(each) if isinstance(node, ast.Name)}
    return names | {node.name for node in nodes if isinstance(node, _DEFINITIONS)}


def _own(nodes: list[ast.AST]) -> set[str]:
    members = _defined(nodes) | {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    members |= _paths(nodes)
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    names = {name for name in members if _PRIVATE.fullmatch(name)} | {name for name in arguments - members if name[1:]}
    return names - _text_words(nodes)


def _renamed(source: str, short: Mapping[str, str]) -> str:
    return _WORD.sub(lambda found: short.get(found[0], found[0]), source)
