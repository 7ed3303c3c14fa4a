"""Takes out of a firmware module what only a type checker needs. On a board, every name and import fills the heap.

Lines keep their numbers, so a traceback from a board still points into the source.
"""

import ast
import re

_PRIVATE_CONSTANT = re.compile(r"_[A-Z][A-Z0-9_]*")


def slimmed(source: str) -> str:
    tree, lines = ast.parse(source), source.split("\n")
    body = [statement for statement in tree.body if not _is_for_checker(statement)]
    used = {name for statement in body for name in _names_used(statement)}
    for statement in tree.body:
        text = _leaner(statement, used) if statement in body else ""
        if text is not None:
            assert statement.end_lineno
            lines[statement.lineno - 1 : statement.end_lineno] = [text] + [""] * (
                statement.end_lineno - statement.lineno
            )
    return "\n".join(lines)


def _is_for_checker(statement: ast.stmt) -> bool:
    match statement:
        case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]) | ast.Assign(targets=[ast.Name("TYPE_CHECKING")]):
            return True
    return False


def _leaner(statement: ast.stmt, used: set[str]) -> str | None:
    """One line that does as much on MicroPython, or None to leave the statement as it is."""
    match statement:
        case ast.ImportFrom(module, names, level):
            needed = [alias for alias in names if (alias.asname or alias.name) in used]
            return ast.unparse(ast.ImportFrom(module, needed, level)) if needed else ""
        case ast.Assign([ast.Name(name)], ast.Constant() as value) if _PRIVATE_CONSTANT.fullmatch(name):
            return f"{name} = const({ast.unparse(value)})"  # the compiler puts in the value, and keeps no name
    return None


def _names_used(node: ast.AST) -> set[str]:
    """Outside annotations, which MicroPython never evaluates."""
    names = {node.id} if isinstance(node, ast.Name) else set()
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    names |= _names_used(child)
    return names
