"""What a topic's name and its messages may be."""

from __future__ import annotations

import json
import math
from typing import Final

#: The most bytes of a message, as JSON.
MAX_MESSAGE: Final = 64 * 1024
#: How deeply lists and dicts may be nested, so that no member fails to decode what a sender could encode.
MAX_DEPTH: Final = 64
MAX_NAME: Final = 200

_encode: Final = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def check_name(name: object) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a topic's name must be a str, not {type(name).__name__}")
    if not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise ValueError(f"a topic's name must be 1 to {MAX_NAME} printable characters, not {name[:40]!r}")


def as_json(data: object) -> bytes:
    """A message's value as UTF-8. Raises TypeError or ValueError."""
    _check_value(data, MAX_DEPTH, [MAX_MESSAGE])
    payload = _encode(data).encode(errors="backslashreplace")  # That is JSON's escape for a lone surrogate too.
    if len(payload) > MAX_MESSAGE:
        raise _too_large()
    return payload


def _check_value(value: object, depth: int, room: list[int]) -> None:
    """Refuse what would not arrive as it was sent. `room` counts down, so that a huge value is not walked in full."""
    room[0] -= len(value) if isinstance(value, str) else 1
    if room[0] < 0:
        raise _too_large()
    if isinstance(value, dict | list | tuple):
        if not depth:
            raise ValueError(f"a message may be nested {MAX_DEPTH} deep at most; does this one contain itself?")
        for key in value if isinstance(value, dict) else ():
            if not isinstance(key, str):
                raise TypeError(f"a message must be JSON, whose keys are str, but it has the key {key!r}")
        for item in value.values() if isinstance(value, dict) else value:
            _check_value(item, depth - 1, room)
    elif isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"a message must be JSON, which has no {value}")
    elif value is not None and not isinstance(value, str | int | float):
        kind = type(value).__name__
        raise TypeError(f"a message must be JSON (dict, list, str, int, float, bool or None), but it has a {kind}")


def _too_large() -> ValueError:
    return ValueError(f"a message may be {MAX_MESSAGE} bytes of JSON at most; store the data, and publish where it is")
