"""Running one statement of a preloaded library again, so that each user has their own value of what it read.

A line such as `_ids = count(getrandbits(24))` would otherwise keep a large library, and all that is built on it, from
being preloaded.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Callable
from functools import partial


def repeatable_assignment(module: str, line: int) -> Callable[[], None] | None:
    """What repeats the statement at a line, if it only sets a private name that nothing has used or copied yet."""
    try:
        namespace = vars(sys.modules[module])
        with open(namespace["__file__"], "rb") as source:
            tree = ast.parse(source.read())
    except (KeyError, OSError, SyntaxError, TypeError, ValueError):
        return None
    statement = next((each for each in tree.body if each.lineno <= line <= (each.end_lineno or 0)), None)
    if statement is None or not (name := _assigned_name(statement)) or not name.startswith("_"):
        return None
    if any(_uses(each, name) for each in tree.body if each is not statement):
        return None
    others = (getattr(each, "__dict__", {}) for each in list(sys.modules.values()))
    if any(other is not namespace and name in other and other[name] is namespace.get(name) for other in others):
        return None
    code = compile(ast.Module([statement], []), namespace["__file__"], "exec", dont_inherit=True)
    return partial(exec, code, namespace)


def _assigned_name(statement: ast.stmt) -> str | None:
    """The one name that a statement sets, if it does nothing else. It may have a fallback for an exception."""
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
        case ast.Try(body=body, handlers=handlers, orelse=[], finalbody=[]):
            names = {_assigned_name(each) for part in (body, *(each.body for each in handlers)) for each in part}
            return names.pop() if len(names) == 1 else None
    return None


def _uses(node: ast.AST, name: str) -> bool:
    """Whether a name appears in a statement, outside the bodies of functions."""
    if isinstance(node, ast.Name):
        return node.id == name
    body = node.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) else ()
    return any(_uses(child, name) for child in ast.iter_child_nodes(node) if child not in body)
