"""The host of `--exec`: any program, in a process of its own on a pty."""

from .host import ExecHost

__all__ = ["ExecHost"]
