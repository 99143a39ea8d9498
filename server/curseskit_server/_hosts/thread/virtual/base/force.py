"""Stops a thread that never waits, even if it catches every exception.

CPython can raise an exception in another thread, but the app may catch it. So in a killed session the exception also
installs a trace function, which raises again at every line of the app, `except` and `finally` blocks included.
"""

from __future__ import annotations

import ctypes
import opcode
import os
import sys
import sysconfig
import threading
from types import FrameType
from typing import Final, Protocol

from ....._own_code import is_ours

_STANDARD: Final = (os.path.join(sysconfig.get_path("stdlib"), ""), "<frozen ")
#: The folder of the whole virtual process. A thread may be stopped anywhere in its code.
VIRTUAL: Final = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
_LEAVES_WITH_BLOCK: Final = opcode.opmap["WITH_EXCEPT_START"]


class Stopped(SystemExit):
    """Unwinds a thread whose session is over. Event loops and thread pools let a SystemExit through."""


class ThrowTarget(Protocol):
    """The interface of a thread in which `throw` can raise an exception."""

    shielded: int

    def take_thrown(self) -> BaseException:
        """Return the exception to raise, now that the throw has reached this thread."""


class _Running(threading.local):
    """Holds the running thread's ThrowTarget, which each thread of a session sets as it starts."""

    target: ThrowTarget | None = None


running: Final = _Running()


class _Delivery(BaseException):
    """The exception class that `throw` passes to CPython, which does not take an instance.

    CPython instantiates it in the target thread, and `__new__` then returns the exception that is really to be raised.
    """

    def __new__(cls, *_arguments: object) -> BaseException:  # type: ignore[misc]
        return running.target.take_thrown() if running.target else Stopped()


def throw(ident: int) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), ctypes.py_object(_Delivery))


def is_standard(filename: str) -> bool:
    return filename.startswith(_STANDARD) and "-packages" not in filename


def _is_apps(frame: FrameType) -> bool:
    filename = frame.f_code.co_filename
    return not (is_standard(filename) or is_ours(filename))


def is_unsafe_to_interrupt(frame: FrameType | None) -> bool:
    """Whether a thread is in curseskit's or importlib's code, where an exception could corrupt the server's state."""
    while frame and not _is_apps(frame):
        filename = frame.f_code.co_filename
        if filename.startswith("<frozen importlib") or (is_ours(filename) and not filename.startswith(VIRTUAL)):
            return True
        frame = frame.f_back
    return False


def arm() -> None:
    """Install trace functions that raise Stopped at every further line of the app in this thread."""
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_trace is None and _is_apps(frame):
            frame.f_trace = _Tripwire()
        frame = frame.f_back
    sys.settrace(_on_call)


def disarm() -> None:
    if sys.gettrace() is _on_call:
        sys.settrace(None)


def _on_call(frame: FrameType, _event: str, _argument: object) -> _Tripwire | None:
    return _Tripwire() if _is_apps(frame) else None


class _Tripwire:
    """A trace function that raises Stopped.

    Python turns tracing off and frees a trace function that raises, so `__del__` turns it on again.
    """

    __slots__ = ("_tripped",)

    def __init__(self) -> None:
        self._tripped = False

    def __call__(self, frame: FrameType, event: str, _argument: object) -> _Tripwire | None:
        if event != "line" or not running.target or running.target.shielded:
            return self
        if _LEAVES_WITH_BLOCK in frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 4 : 2]:
            return self  # Let `__exit__` run, since it may release a lock that other sessions need.
        self._tripped = True
        del self, frame  # The traceback would keep this object alive, and `__del__` would not run.
        raise Stopped

    def __del__(self) -> None:
        if self._tripped and running.target and not running.target.shielded:
            arm()
