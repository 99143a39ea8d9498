"""All the options of the `curseskit` command: a server's, an app's, and those of the process around them."""

# ruff: noqa: RUF009 (these calls make dataclass fields)

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._errors import SetupError
from . import kinds
from .option import Option, group, options_of
from .settings import APP_KINDS, App, Settings

ACCESS = ("authorized_keys", "guests", "no_auth")

_access = group("Who gets in")
_operating = group("Operating")


@dataclass(frozen=True, kw_only=True)
class CommandOptions:
    """The options that only the command has. A program that calls `serve` settles these in its own code."""

    authorized_keys: Path | None = _access(None, kinds.FILE, "The keys in this file, reread when it changes.")
    guests: bool = _access(False, kinds.SWITCH, "Anyone. Those who sign with a key are known by its fingerprint.")
    no_auth: bool = _access(False, kinds.SWITCH, "Anyone, and no key is asked for.")

    config: Path | None = _operating(None, kinds.FILE, "Read options and named apps from this TOML file.")
    log_format: str = _operating("text", kinds.choice("text", "json"), "The form of the log on standard error.")
    log_level: str = _operating("info", kinds.choice("debug", "info", "warning", "error"), "The least that is logged.")


OPTIONS: dict[str, Option] = options_of(CommandOptions) | options_of(Settings) | options_of(App)
#: The options of `curseskit run`.
LOCAL_OPTIONS = options_of(App) | {"reload": OPTIONS["reload"]}


@dataclass
class Layer:
    """What one source says: the file, the environment, the command line, or one app's table."""

    #: What an error about this source begins with.
    where: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    #: Each option as this source spelled it.
    spellings: dict[str, str] = field(default_factory=dict)
    apps: dict[str, Layer] = field(default_factory=dict)

    def set(self, option: Option, value: object, spelling: str) -> None:
        value = option.parse(value, self.where + spelling)
        if option.kind.repeats and option.name in self.values:
            earlier = self.values[option.name]
            value = earlier | value if isinstance(value, dict) else earlier + value
        for rivals in (ACCESS, APP_KINDS):
            if option.name in rivals and value and (rival := self.chosen(rivals)) not in (None, option.name):
                assert rival is not None
                raise SetupError(f"{self.where}{self.spellings[rival]} and {spelling} exclude each other; keep one")
        self.values[option.name] = value
        self.spellings[option.name] = spelling

    def chosen(self, rivals: tuple[str, ...]) -> str | None:
        return next((name for name in rivals if self.values.get(name)), None)
