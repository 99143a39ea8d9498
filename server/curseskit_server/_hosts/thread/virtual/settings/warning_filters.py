"""Gives each session its own warning filters and `showwarning`. The C half of `warnings` reads both as attributes."""

from __future__ import annotations

import sys
import warnings
from contextlib import suppress
from typing import Any, Final

from ..base.patching import Patches, Replacement

_warnings: Final[Any] = warnings


def _add_filter(_process: object, _original: object, *item: object, append: bool) -> None:
    filters = _warnings.filters
    if not append:
        filters[:] = [item, *(each for each in filters if each != item)]
    elif item not in filters:
        filters.append(item)
    _warnings._filters_mutated()


def _reset(_process: object, _original: object) -> None:
    _warnings.filters.clear()
    _warnings._filters_mutated()


def _format(_process: object, _original: object, warning: Any) -> Any:
    if _warnings.formatwarning is _warnings._formatwarning_orig:
        return _warnings._formatwarnmsg_impl(warning)
    return _warnings.formatwarning(warning.message, warning.category, warning.filename, warning.lineno, warning.line)


def _write(warning: Any) -> None:
    with suppress(OSError, AttributeError):
        (warning.file or sys.stderr).write(_warnings._formatwarnmsg(warning))


def _show(_process: object, _original: object, warning: Any) -> None:
    if _warnings.showwarning is _warnings._showwarning_orig:
        _warnings._showwarnmsg_impl(warning)
    else:
        where = warning.filename, warning.lineno, warning.file, warning.line
        _warnings.showwarning(warning.message, warning.category, *where)


def install(patches: Patches) -> None:
    patches.attributes(
        warnings,
        {
            "filters": lambda _: list(vars(warnings)["filters"]),
            "showwarning": lambda _: _warnings._showwarning_orig,
            "formatwarning": lambda _: _warnings._formatwarning_orig,
            "_showwarnmsg_impl": lambda _: _write,
        },
    )
    own: dict[str, Replacement] = {
        "_add_filter": _add_filter,
        "resetwarnings": _reset,
        "_showwarnmsg": _show,
        "_formatwarnmsg": _format,
    }
    for name, replacement in own.items():
        patches.function(warnings, name, replacement)
        if sys.version_info >= (3, 14):  # Pickle looks for a function in the module that defines it.
            patches.set(sys.modules["_py_warnings"], name, getattr(warnings, name))
