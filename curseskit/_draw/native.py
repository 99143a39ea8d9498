"""mypyc's class options, without needing mypy_extensions at run time."""

__all__ = ["mypyc_attr"]

try:
    from mypy_extensions import mypyc_attr
except ImportError:
    globals()["mypyc_attr"] = lambda **_options: lambda cls: cls
