"""Checks on JSON from another process, which may run another version or may not be one of ours at all."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Final, TypeVar, get_args, get_origin, get_type_hints

#: What a handler raises, by itself or through these checks, when a packet is not what it should be.
MALFORMED: Final = (ValueError, TypeError, LookupError, RecursionError)

_MAX_TEXT: Final = 8192

_T = TypeVar("_T")


def checked(shape: type[_T], data: object) -> _T:
    """`data` as a value of the type `shape`, or TypeError. A dataclass is made from an object, less unknown keys."""
    value: _T = _convert(shape, data)
    return value


def as_object(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass, from which `checked` makes it again."""
    return {name: getattr(instance, name) for name in _field_types(instance.__class__)}


@cache
def _field_types(shape: type) -> dict[str, Any]:
    hints = get_type_hints(shape)
    return {field.name: hints[field.name] for field in fields(shape)}


def _convert(shape: Any, data: Any) -> Any:
    if type(data) is shape or (shape is float and type(data) is int):
        if _is_in_range(data):
            return data
    elif (origin := get_origin(shape)) is UnionType:
        return None if data is None and type(None) in get_args(shape) else _convert(get_args(shape)[0], data)
    elif origin is list and type(data) is list:
        return [_convert(get_args(shape)[0], item) for item in data]
    elif origin is tuple and type(data) is list:
        return tuple(_convert(*pair) for pair in zip(get_args(shape), data, strict=True))
    elif origin in (dict, Mapping) and type(data) is dict:
        return {_convert(str, key): _convert(get_args(shape)[1], item) for key, item in data.items()}
    elif isinstance(shape, type) and is_dataclass(shape) and type(data) is dict:
        return shape(**{name: _convert(hint, data[name]) for name, hint in _field_types(shape).items() if name in data})
    raise TypeError(f"expected {getattr(shape, '__name__', shape)}")


def _is_in_range(value: object) -> bool:
    """Whether a plain value can be shown and computed with. No number that is sent is negative."""
    if isinstance(value, str):
        return len(value) <= _MAX_TEXT and (value.isascii() or bool(value.encode()))  # A lone surrogate raises.
    return 0 <= value < 2**53 if isinstance(value, int | float) else True
