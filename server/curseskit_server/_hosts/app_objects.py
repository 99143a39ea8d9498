"""Finding the App object that "MODULE:NAME", or a module that defines one, stands for."""

from __future__ import annotations

import ast
import dataclasses
from typing import Any

from .._config.settings import APP_KINDS, App, has_own_process
from .._errors import SetupError
from .locate import gives_a_coroutine, import_name, tree_of


def find_app(app: App, *, _named: tuple[str, ...] = ()) -> App:
    """The App that `app` names, with the options of `app` laid over its own, or else `app` itself."""
    name = app.function or _sole_app_of(app.script, app.module)
    if not isinstance(name, str) or not _may_be_an_app(name, app):
        return app
    if name in _named:
        raise SetupError(f"{name} is an App that names itself: give it the function, as in App(function=main)")
    found = import_name(name)
    if isinstance(found, App):
        return find_app(_overlaid(found, app), _named=(*_named, name))
    if app.function and callable(found) and gives_a_coroutine(found) and not has_own_process(vars(app)):
        return dataclasses.replace(app, function=found)  # By its name, a file would be run a second time.
    return app


def _overlaid(app: App, options: App) -> App:
    """The app with each option that is set in `options`. Arguments and variables add to the app's own."""
    given: dict[str, Any] = {
        field.name: value
        for field in dataclasses.fields(App)
        if field.name not in APP_KINDS and (value := getattr(options, field.name))
    }
    given.update(args=(*app.args, *options.args), env={**app.env, **options.env})
    return dataclasses.replace(app, **given)


def _may_be_an_app(name: str, app: App) -> bool:
    """Whether a name may be an App. The source tells, since a blocking or isolated app must not be imported."""
    where, _, attribute = name.rpartition(":")
    isolated = has_own_process(vars(app))
    tree = tree_of(where, quietly=isolated)
    if tree is None:
        return not isolated
    if attribute in (node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)):
        return False
    return not isolated or _imports_app(tree)


def _sole_app_of(script: str | None, module: str | None) -> str | None:
    """The name of the App that a script or module assigns, as "WHERE:NAME", or None if it assigns none."""
    where = script or module or ""
    tree = tree_of(where, quietly=True, mentioning=b"curseskit_server") if module or where.endswith(".py") else None
    if tree is None or not _imports_app(tree):
        return None
    names = [
        ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
        for node in tree.body
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.Call)
        if ast.unparse(node.value.func) in ("App", "curseskit_server.App")
    ]
    if len(names) > 1:
        raise SetupError(f"{where} has several apps: name one, as in {where}:{names[0]}")
    return f"{where}:{names[0]}" if names else None


def _imports_app(tree: ast.Module) -> bool:
    return any(
        (isinstance(node, ast.ImportFrom) and node.module == "curseskit_server")
        or (isinstance(node, ast.Import) and "curseskit_server" in (each.name for each in node.names))
        for node in tree.body
    )
