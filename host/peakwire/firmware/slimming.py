"""Takes out of a firmware module what only a type checker needs. On a board, every name and import fills the heap."""

import ast
import re

_PRIVATE_CONSTANT = re.compile(r"_[A-Z][A-Z0-9_]*")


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
