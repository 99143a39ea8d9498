"""mypyc's class options, without needing mypy_extensions at run time."""

from typing import Any

__all__ = ["mypyc_attr"]


def _unchanged(cls: Any) -> Any:
    return cls


def _ignore_options(**_options: bool) -> Any:
    return _unchanged


try:
    from mypy_extensions import mypyc_attr
except ImportError:
    globals()["mypyc_attr"] = _ignore_options
