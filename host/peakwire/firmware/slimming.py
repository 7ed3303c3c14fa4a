"""Takes out of a firmware module what only a type checker needs. On a board, every name and import fills the heap."""

import ast
import re
from collections.abc import Mapping
from pathlib import Path

_PRIVATE_CONSTANT = re.compile(r"_[A-Z][A-Z0-9_]*")
_ATTRIBUTE = re.compile(r"(?<=\bself\.)_[a-z]\w*")
_OTHER_USE = re.compile(r"(?<!\bself\.)\b_[a-z]\w*")  # a method's definition, or another object's attribute


def slimmed(source: str) -> str:
    body = [statement for statement in ast.parse(source).body if not _is_for_checker(statement)]
    used = {name for statement in body for name in _names_used(statement)}
    return "".join(_leaner(statement, source, used) + "\n" for statement in body)


def _is_for_checker(statement: ast.stmt) -> bool:
    match statement:
        case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]) | ast.Assign(targets=[ast.Name("TYPE_CHECKING")]):
            return True
    return False


def _leaner(statement: ast.stmt, source: str, used: set[str]) -> str:
    """Text that does as much on MicroPython."""
    match statement:
        case ast.ImportFrom(module, names, level):
            needed = [alias for alias in names if (alias.asname or alias.name) in used]
            return ast.unparse(ast.ImportFrom(module, needed, level)) if needed else ""
        case ast.Assign([ast.Name(name)], ast.Constant() as value) if _PRIVATE_CONSTANT.fullmatch(name):
            return f"{name} = const({ast.unparse(value)})"  # the compiler puts in the value, and keeps no name
    # Copied, not unparsed: a newer CPython may write f-strings that MicroPython cannot read.
    first_line = min(each.lineno for each in [statement, *getattr(statement, "decorator_list", [])])
    return "\n".join(source.split("\n")[first_line - 1 : statement.end_lineno])


def _names_used(node: ast.AST) -> set[str]:
    """Outside annotations, which MicroPython never evaluates."""
    names = {node.id} if isinstance(node, ast.Name) else set()
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    names |= _names_used(child)
    return names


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
