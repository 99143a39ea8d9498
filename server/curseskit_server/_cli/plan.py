"""Merges the sources of options: variables override the config file, and flags override both."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._config.apps import AppWithSharedOptions
from .._config.file import read_file
from .._config.option import options_of
from .._config.schema import ACCESS, LOCAL_OPTIONS, OPTIONS, CommandOptions, Layer
from .._config.settings import APP_KINDS, REQUIREMENTS, App, Settings
from .._config.variables import read_variables
from .._errors import SetupError
from .flags import read_flags


@dataclass(frozen=True)
class Plan:
    """Everything that `curseskit serve` was asked to do."""

    process: CommandOptions
    settings: Settings
    #: The apps to serve, or None for the demos.
    apps: App | dict[str, App] | None
    unknown_variables: list[str]
    #: The first of the app's arguments that is also a flag of ours, and so may be in the wrong place.
    option_left_to_app: str | None


def plan_server(arguments: Sequence[str], environ: Mapping[str, str]) -> Plan:
    flags = read_flags(arguments, OPTIONS, "serve")
    variables, unknown = read_variables(environ)
    path = flags.values.get("config") or variables.values.get("config")
    file = read_file(path) if path else Layer()
    values = _merged([file, variables, flags])
    return Plan(
        CommandOptions(**_fields(CommandOptions, values)),
        Settings(**_fields(Settings, values)),
        _apps(file, [variables, flags]),
        unknown,
        _first_own_flag(flags.values.get("args", ())),
    )


def plan_local_app(arguments: Sequence[str]) -> tuple[App, Settings]:
    flags = read_flags(arguments, LOCAL_OPTIONS, "run")
    if not flags.chosen(APP_KINDS):
        raise SetupError("name the app to run, as in: curseskit run app.py")
    return App(**_fields(App, flags.values)), Settings(**_fields(Settings, flags.values))


def _first_own_flag(arguments: Sequence[str]) -> str | None:
    own = {option.flag for option in OPTIONS.values()}
    return next((flag for word in arguments if (flag := word.partition("=")[0]) in own), None)


def _merged(layers: Sequence[Layer]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for layer in layers:
        replaced = (
            *(ACCESS if layer.chosen(ACCESS) else ()),
            *((*APP_KINDS, "args") if layer.chosen(APP_KINDS) else ()),
        )
        env = values.get("env", {}) | layer.values.get("env", {})
        values = {name: value for name, value in values.items() if name not in replaced} | layer.values | {"env": env}
    return values


def _fields(cls: type, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in options_of(cls)}


def _apps(file: Layer, above: list[Layer]) -> App | dict[str, App] | None:
    """An app named by a flag or a variable replaces the file's. App options outside a table are for every app."""
    layers = [file, *above]
    if any(layer.chosen(APP_KINDS) for layer in layers):
        values = _merged(layers)
        for each in REQUIREMENTS:
            _refuse(layers, tuple(name for name in each.options if not each.allows(name, values)), each.refusal)
        return App(**_fields(App, values))
    if not file.apps:
        _refuse(layers, tuple(options_of(App)), "is for an app of your own, and none is named")
        return None
    merged = {name: _fields(App, _merged([file, table, *above])) for name, table in file.apps.items()}
    for each in REQUIREMENTS:
        if not any(map(each.is_met_by, merged.values())):
            _refuse(layers, each.options, each.refusal)
    apps: dict[str, App] = {}
    for name, values in merged.items():
        try:
            apps[name] = _with_options_that_fit(values, file.apps[name].values)
        except SetupError as error:
            raise SetupError(f"{file.where}apps.{name}: {error}") from None
    return apps


def _with_options_that_fit(values: dict[str, Any], own: Mapping[str, Any]) -> App:
    """An app with the options of its `own` table, and those of the shared ones that it can take."""
    usual = {
        name: value
        for name, value in values.items()
        if name in own or all(each.is_met_by(values) for each in REQUIREMENTS if name in each.options)
    }
    if "exec" in values or "isolation" in own:
        return App(**usual)
    on_the_loop = values | {"isolation": None, "env": own.get("env", {})}
    if_coroutine = {
        name: value
        for name, value in on_the_loop.items()
        if name in own or all(each.allows(name, on_the_loop) for each in REQUIREMENTS if name in each.options)
    }
    if if_coroutine == {"isolation": None} | usual:
        return App(**usual)
    return AppWithSharedOptions(**usual, if_coroutine=if_coroutine)


def _refuse(layers: Sequence[Layer], names: tuple[str, ...], reason: str) -> None:
    for layer in layers:
        if name := layer.chosen(names):
            raise SetupError(f"{layer.where}{layer.spellings[name]} {reason}")
