"""What an option may hold.

Each kind's `parse` takes the value as Python, TOML or a command line gives it, and returns its one stored form, which
it also accepts. It raises WrongValue with words that follow the option's name.
"""

from __future__ import annotations

import difflib
import ipaddress
import math
import os
import re
import shlex
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._telemetry.log import printable


class WrongValue(Exception):
    """An option cannot hold a value. The message reads on from the option's name, as in "must be a number"."""


@dataclass(frozen=True)
class Kind:
    """A type of option: how its values are parsed, and how they are shown in help."""

    #: What stands for the value in help. A switch has none.
    placeholder: str
    parse: Callable[[object], Any]
    show: Callable[[Any], str] = str
    #: Whether its flag may be given again to add more.
    repeats: bool = False


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """The words that offer the nearest right spelling, or "" if none is near."""
    by_letters = {_letters(each): each for each in known}
    letters = _letters(word[:100])
    near = difflib.get_close_matches(letters, by_letters, n=1, cutoff=cutoff)
    near = near or [each for each in by_letters if len(letters) > 2 and each.startswith(letters)]
    return f"; did you mean {by_letters[near[0]]}?" if near else ""


def _letters(word: str) -> str:
    return re.sub(r"[\W_]", "", word.lower())


def _wrong(expected: str, value: object, advice: str = "") -> WrongValue:
    given = str(value).lower() if isinstance(value, bool) else printable(repr(value), 60)
    return WrongValue(f"must be {expected}, not {given}{advice}")


def _number(value: object, units: Mapping[str, int]) -> float | None:
    """Parse a number, or text such as "30" or "5 m" whose unit is among `units`."""
    if isinstance(value, str):
        found = re.fullmatch(r"\s*([+-]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+))\s*([a-z]*)\s*", value.lower())
        if not found or (found[2] and found[2] not in units):
            return None
        value = float(found[1]) * units.get(found[2], 1)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**63:
        return None
    return value


def whole(low: int, high: float = math.inf) -> Kind:
    def parse(value: object) -> int:
        number = _number(value, {})
        if number is None or number % 1 or not low <= number <= high:
            raise _wrong(f"a whole number from {low} " + ("up" if high == math.inf else f"to {high}"), value)
        return int(number)

    return Kind("N", parse)


def _rate(value: object) -> float:
    number = _number(value, {})
    if number is None or number <= 0:
        raise _wrong("a number above 0", value)
    return number


_TIME_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


def _seconds(value: object) -> float:
    number = _number(value, _TIME_UNITS)
    if number is None or number < 0:
        raise _wrong('a number of seconds, or a time such as "90s", "5m", "2h" or "7d"', value)
    return number


def _some_seconds(value: object) -> float:
    if not (number := _seconds(value)):
        raise _wrong("more than 0 seconds", value)
    return number


_SIZE_UNITS = {"G": 1 << 30, "M": 1 << 20, "K": 1 << 10}
_SIZE_SPELLINGS = {"b": 1} | {unit.lower() + end: size for unit, size in _SIZE_UNITS.items() for end in ("", "b", "ib")}


def _size(value: object) -> int:
    number = _number(value, _SIZE_SPELLINGS)
    if number is None or number < 1:
        raise _wrong('a number of bytes above 0, or a size such as "64K", "100M" or "2G"', value)
    return int(number)


def _in_units(units: Mapping[str, int]) -> Callable[[float], str]:
    return lambda value: next(
        (f"{value / size:g}{unit}" for unit, size in units.items() if value % size == 0 < value), f"{value:g}"
    )


_SWITCH_WORDS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def _switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in _SWITCH_WORDS:
        raise _wrong("true or false", value, suggestion(word, ("true", "false")))
    return _SWITCH_WORDS[word]


def choice(*words: str) -> Kind:
    def parse(value: object) -> str:
        word = str(value).strip().lower()
        if word not in words:
            raise _wrong(f"{', '.join(words[:-1])} or {words[-1]}", value, suggestion(word, words))
        return word

    return Kind("|".join(words), parse)


def _text(value: object) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or "\0" in value:
        raise _wrong("text", value)
    return value


def _word(value: object) -> str:
    if not (text := _text(value)).strip():
        raise WrongValue("must not be empty")
    return text


def _program(value: object) -> str:
    if isinstance(value, list | tuple):
        raise _wrong("one name", value, "; put its arguments in args")
    return _word(value)


def name(placeholder: str) -> Kind:
    return Kind(placeholder, _program)


def _user(value: object) -> str:
    return str(value) if type(value) is int else _word(value)


def _host(value: object) -> str:
    host = _word(value).strip()
    if host.startswith("[") and host.endswith("]"):
        host = host[1:-1]
    with suppress(ValueError):
        ipaddress.ip_address(host)
        return host
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host):
        raise _wrong("an address or a host name", value, "; the port is an option of its own" if ":" in host else "")
    return host


def _destination(value: object) -> int | str:
    """Parse a port, which is stored as a number, or HOST:PORT."""
    found = re.fullmatch(r"(?:(\[.+\]|[^:]+):)?([^:]+)", str(value))
    with suppress(WrongValue, UnicodeError):
        if found:
            port: int = whole(1, 65535).parse(found[2])
            if not found[1]:
                return port
            host = _host(found[1]).encode("idna").decode().lower().removesuffix(".")
            return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    raise _wrong('a host and port such as "api.example.com:443", or a port from 1 to 65535', value)


def _path(value: object) -> Path:
    return Path(os.path.expanduser(_word(value)))


def _paths(value: object) -> tuple[Path, ...]:
    """A list, or text with colons between the paths, as in PATH."""
    if isinstance(value, str):
        value = value.split(os.pathsep)
    return tuple(map(_path, value if isinstance(value, list | tuple) else [value]))


def several(kind: Kind) -> Kind:
    """Any number of a kind's values: a list, or text with commas or spaces between them."""

    def parse(value: object) -> tuple[Any, ...]:
        parts = value if isinstance(value, list | tuple) else [value]
        return tuple(kind.parse(item) for part in parts for item in (_items(part) if isinstance(part, str) else [part]))

    return Kind(kind.placeholder, parse, repeats=True)


def _items(value: object) -> list[str]:
    """Parse a list, or text with commas or spaces between the items."""
    parts = value if isinstance(value, list | tuple | set | frozenset) else [value]
    if not all(isinstance(part, str | ipaddress.IPv4Network | ipaddress.IPv6Network) for part in parts):
        raise _wrong("a list of text", value)
    return [item for part in parts for item in str(part).replace(",", " ").split()]


def _patterns(value: object) -> tuple[str, ...]:
    """Parse a list, or text with commas between the items. A space is no separator, or "room *" would allow all."""
    parts = value if isinstance(value, list | tuple) else [value]
    return tuple(_word(item).strip() for part in parts for item in _text(part).split(","))


def _networks(value: object) -> tuple[str, ...]:
    items = _items(value)
    for item in items:
        try:
            ipaddress.ip_network(item)
        except ValueError:
            advice = ""
            # 10.1.2.3/8 is not widened in silence: whoever is in the network may claim any address.
            with suppress(ValueError):
                advice = f"; did you mean {ipaddress.ip_network(item, strict=False)}?"
            raise _wrong("an address or a network such as 10.0.0.0/8", item, advice) from None
    return tuple(items)


def _modules(value: object) -> tuple[str, ...]:
    items = _items(value)
    for item in items:
        if not all(part.isidentifier() for part in item.split(".")):
            raise _wrong("a name that `import` takes", item)
    return tuple(items)


def _words(value: object) -> list[str]:
    """Parse a list, or text that is split as a shell would split it."""
    if isinstance(value, list | tuple):
        return [str(word) if type(word) in (int, float) else _text(word) for word in value]
    if not isinstance(value, str):
        raise _wrong("a list of text", value)
    try:
        return shlex.split(_text(value))
    except ValueError:
        raise _wrong("words with their quotes closed", value) from None


def _variables(value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        words = _words(value)
        for word in words:
            if "=" not in word:
                raise _wrong("NAME=VALUE", word)
        value = dict(word.split("=", 1) for word in words)
    for key in value:
        if not isinstance(key, str) or not re.fullmatch(r"[^=\s\0]+", key):
            raise _wrong("a variable's name", key)
    return {key: str(each) if type(each) in (int, float) else _text(each) for key, each in value.items()}


def _function(value: object) -> object:
    if not callable(value) and not (isinstance(value, str) and re.fullmatch(r".+:[\w.]+", value)):
        raise _wrong("MODULE:FUNCTION", value)
    return value


PORT = whole(0, 65535)
COUNT = whole(1)
RATE = Kind("N", _rate)
SECONDS = Kind("SECONDS", _seconds, _in_units(_TIME_UNITS))
SOME_SECONDS = Kind("SECONDS", _some_seconds, _in_units(_TIME_UNITS))
SIZE = Kind("BYTES", _size, _in_units(_SIZE_UNITS))
SWITCH = Kind("", _switch)
TEXT = Kind("TEXT", _text)
USER = Kind("USER", _user)
HOST = Kind("ADDRESS", _host)
FILE = Kind("FILE", _path)
FOLDER = Kind("DIR", _path)
PATHS = Kind("PATH", _paths, repeats=True)
DESTINATIONS = several(Kind("HOST:PORT", _destination))
PATTERNS = Kind("PATTERN", _patterns, repeats=True)
NETWORKS = Kind("CIDR", _networks, repeats=True)
MODULES = Kind("PACKAGE", _modules, repeats=True)
ARGUMENTS = Kind("ARGS", lambda value: tuple(_words(value)))
VARIABLES = Kind("NAME=VALUE", _variables, repeats=True)
FUNCTION = Kind("MODULE:FUNCTION", _function)
