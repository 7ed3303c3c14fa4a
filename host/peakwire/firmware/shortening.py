"""Gives each module's own names the same few short ones, since a board keeps every different name in its heap.

A name is a module's own if it is private, or is only ever that of an argument.
"""

import ast
import builtins
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

_WORD = re.compile(r"\b[^\W\d]\w*")
_PRIVATE = re.compile(r"_[A-Za-z]\w*")
_DEFINITIONS = ast.FunctionDef, ast.ClassDef


def shortened(sources: Mapping[Path, str]) -> dict[Path, str]:
    """A module with a subclass of another's class is left alone, and so is each name that it might inherit."""
    modules = {path: list(ast.walk(ast.parse(source))) for path, source in sources.items()}
    heirs = {path for path, nodes in modules.items() if _inherits(nodes)}
    kept = {name for path in heirs for name in _WORD.findall(sources[path]) if _PRIVATE.fullmatch(name)}
    kept |= {name for nodes in modules.values() for name in _shared(nodes)} | set(dir(builtins)) | {"self"}
    return {
        path: source if path in heirs else _renamed(source, _own(modules[path]) - kept)
        for path, source in sources.items()
    }


def _inherits(nodes: list[ast.AST]) -> bool:
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    own = {each.name for each in classes}
    return any(ast.unparse(base) not in own for each in classes for base in each.bases)


def _shared(nodes: list[ast.AST]) -> Iterator[str]:
    """The names by which this module may reach into another."""
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {each.attr for each in attributes if isinstance(each.ctx, ast.Store)} | _defined(nodes)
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
    members |= {part for node in nodes if isinstance(node, ast.ImportFrom) for part in (node.module or "").split(".")}
    arguments = {node.arg for node in nodes if isinstance(node, ast.arg)}
    docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant) and id(node) not in docstrings]
    names = {name for name in members if _PRIVATE.fullmatch(name)} | {name for name in arguments - members if name[1:]}
    return names - {word for text in texts for word in _WORD.findall(text)}


def _renamed(source: str, names: set[str]) -> str:
    """Constants come last, since the compiler keeps the names of few."""
    short = {name: f"_{number}" for number, name in enumerate(sorted(names, key=lambda name: (name.isupper(), name)))}
    return _WORD.sub(lambda found: short.get(found[0], found[0]), source)
