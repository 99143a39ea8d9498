"""An option is a dataclass field that knows its kind. Flags, keys, variables and help are all made from it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .._errors import SetupError
from .kinds import Kind, WrongValue

_Given = TypeVar("_Given", contravariant=True)
_Stored = TypeVar("_Stored", covariant=True)


class Parsed(Generic[_Given, _Stored]):
    """The annotation of a field that takes more types than it stores, such as a size that may be given as "200M".

    Type checkers read it as a descriptor. It is never instantiated: `normalise` does the conversion.
    """

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> _Stored: ...

        def __set__(self, instance: object, value: _Given) -> None: ...


@dataclass(frozen=True)
class Option:
    """One setting, which is a flag, a key of the config file and a variable."""

    name: str
    default: object
    kind: Kind
    group: str
    help: str

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def variable(self) -> str:
        return "CURSESKIT_" + self.name.upper()

    def parse(self, value: object, called: str) -> Any:
        """Return the value's stored form, or raise SetupError. `called` is how and where the user wrote the option."""
        try:
            return self.kind.parse(value)
        except WrongValue as error:
            raise SetupError(f"{called} {error}") from None


def group(title: str) -> Callable[[object, Kind, str], Any]:
    """Return a function that makes an option's field from a default, a kind and its help, listed under `title`."""

    def option(default: object, kind: Kind, help: str) -> Any:
        metadata = {"option": (default, kind, title, help)}
        if isinstance(default, dict):
            return dataclasses.field(default_factory=dict, metadata=metadata)
        return dataclasses.field(default=default, metadata=metadata)

    return option


@cache
def options_of(cls: type) -> dict[str, Option]:
    """The options among a dataclass's fields. Those that only code can set, such as `lifespan`, are left out."""
    fields = [field for field in dataclasses.fields(cls) if field.metadata]
    return {field.name: Option(field.name, *field.metadata["option"]) for field in fields}


def normalise(instance: object) -> None:
    """Check each field of a frozen dataclass, and replace it with its stored form."""
    cls: type = type(instance)
    for name, option in options_of(cls).items():
        value = getattr(instance, name)
        if value is not None or option.default is not None:
            object.__setattr__(instance, name, option.parse(value, name))
