"""Options and named apps from a TOML file."""

from __future__ import annotations

import os
import re
import shutil
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._errors import SetupError
from .._telemetry.log import printable
from .kinds import suggestion
from .option import Option, options_of
from .schema import OPTIONS, Layer
from .settings import APP_KINDS, App
from .text import read_text

_TOP_KEYS = {name: option for name, option in OPTIONS.items() if name != "config"}
_ONLY_IN_CODE = {field.name for field in fields(App)} - options_of(App).keys()

#: What a line that TOML refuses may look like, and what to do about it. The first that matches is told.
_ADVICE = (
    (r"^[^#\"']*[“”‘’„]", "use straight quotes"),
    (r"^[^#\"']*[^\S \t]|^[^#\"']*[\u200b-\u200d\u2060]", "it has an invisible or non-breaking space; type it again"),
    (r"^\s*```", "leave out the fence that was copied with it"),
    (r"^\s*(;|//)", "a comment begins with #"),
    (r"^\s*--", "leave out the dashes before a key"),
    (r"^\s*[\w-]+(\s*:|\s+[^\s=])", "write key = value"),
    (r"=\s*(#.*)?$", "the value is missing"),
    (r"(?i)=\s*(true|false|yes|no|on|off)\b", "write true or false, in small letters"),
    (r"=\s*\"[^\"]*\\", "put text with a backslash in single quotes"),
    (r"=\s*\d{1,3}(,\d{3})+\s*(#.*)?$", "write a number without commas"),
    (r"=\s*\[?\s*(?![\d_]+\s*(#.*)?$)[^\s\"'\[{]", "put text in quotes"),
)


def read_file(path: Path) -> Layer:
    document = _load(path)
    folder = path.absolute().parent
    tables = document.pop("apps", {})
    layer = _read_table(document, _TOP_KEYS, f"{path}: ", "", folder)
    if not isinstance(tables, dict):
        raise SetupError(f"{path}: apps must be tables, each headed [apps.NAME]")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise SetupError(f"{path}: apps.{printable(name)} must be a table: head each app with [apps.NAME]")
        if not re.fullmatch(r"\w[\w.+-]*", name):
            raise SetupError(f'{path}: users type an app\'s name after ssh, so "{printable(name)}" must be one word')
        layer.apps[name] = _read_table(table, options_of(App), f"{path}: ", f"apps.{name}.", folder)
    if layer.apps and (stray := layer.chosen((*APP_KINDS, "args"))):
        raise SetupError(f"{path}: {stray} stands outside the [apps.NAME] tables; move it into one")
    return layer


def _load(path: Path) -> dict[str, Any]:
    text = read_text(path, "the config file")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise SetupError(f"{path}: its values are nested too deeply") from None
    except ValueError as error:
        found = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        if not found:
            raise SetupError(f"{path}: not valid TOML: {printable(str(error))}") from None
        lines = text.rstrip("\n").split("\n")
        number = min(int(found[1] or len(lines)), len(lines))
        line = re.sub(r"://.*@", "://***@", lines[number - 1])  # A URL's password must not reach a log.
        cause = printable(str(error)[: found.start()])
        if "overwrite" in cause or "twice" in cause:
            advice = "; it is given twice"
        else:
            advice = next((f"; {advice}" for pattern, advice in _ADVICE if re.search(pattern, line[:500])), "")
        raise SetupError(f"{path}, line {number}: {cause} in `{printable(line.strip(), 80)}`{advice}") from None


def _read_table(table: Mapping[str, Any], known: Mapping[str, Option], where: str, prefix: str, folder: Path) -> Layer:
    layer = Layer(where)
    for key, value in table.items():
        name = key.replace("-", "_")
        spelling = prefix + printable(key)
        if name not in known:
            raise SetupError(f"{where}unknown key {spelling}{_advice_for_key(name, value, known)}")
        if name in layer.values:
            raise SetupError(f"{where}{spelling} is given twice, once as {layer.spellings[name]}")
        if "\ufffd" in repr(value):
            raise SetupError(f"{where}{spelling} holds bytes that are not UTF-8; save the file as UTF-8")
        layer.set(known[name], value, spelling)
        layer.values[name] = _beside(folder, name, layer.values[name])
        if name in ("script", "exec") and " " in str(value) and not _exists(layer.values[name]):
            raise SetupError(
                f"{where}{spelling}: there is no {printable(repr(value))}; if that has arguments, put them in args"
            )
    return layer


def _exists(program: str) -> bool:
    return os.path.exists(program) or shutil.which(program) is not None


def _advice_for_key(name: str, value: object, known: Mapping[str, Option]) -> str:
    if name in _TOP_KEYS:
        return "; it is an option of the server, so move it above the first [apps.NAME]"
    if name == "config":
        return "; one file cannot name another"
    if name in _ONLY_IN_CODE:
        return '; it takes Python functions, so give it to an App, and name that here: function = "MODULE:app"'
    if isinstance(value, dict):
        if known is not _TOP_KEYS:
            return suggestion(name, known) or "; an app's name with a dot in it needs quotes"
        return suggestion(name, ("apps", "env")) or "; options stand at the top, and each app under [apps.NAME]"
    if known is not _TOP_KEYS:
        return suggestion(name, known) or f"; an app's keys are {', '.join(known)}"
    return suggestion(name, known) or "; `curseskit serve --help` lists the options"


def _beside(folder: Path, name: str, value: Any) -> Any:
    """Resolve a value that is a path against the file's folder. A bare name stays, as it may be a program's."""
    if isinstance(value, Path):
        return folder / value
    if isinstance(value, tuple):
        return tuple(folder / each if isinstance(each, Path) else each for each in value)
    if name == "function" and value.rpartition(":")[0].endswith(".py"):
        return str(folder / os.path.expanduser(value))
    if name in ("script", "exec"):
        path = folder / os.path.expanduser(value)
        if "/" in value or (name == "script" and (value.endswith(".py") or os.path.isfile(path))):
            return str(path)
    return value
