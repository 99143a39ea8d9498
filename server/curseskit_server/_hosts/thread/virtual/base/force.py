"""Stopping a thread that never waits, even if it catches every exception.

An exception can be thrown into a running thread, but only one that it may catch. So for a killed session that
exception also starts a trace function, which raises another at each line of the app, those of its handlers included.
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
    """A thread that exceptions are thrown at."""

    shielded: int

    def take_thrown(self) -> BaseException:
        """Return the exception to raise, now that the throw has reached this thread."""


class _Running(threading.local):
    """Holds the running thread's ThrowTarget, which each thread of a session sets as it starts."""

    target: ThrowTarget | None = None


running: Final = _Running()


class _Delivery(BaseException):
    """Only a class can be thrown. This one is called in the thread that it hits, and turns into what was meant."""

    def __new__(cls, *_arguments: object) -> BaseException:  # type: ignore[misc]
        return running.target.take_thrown() if running.target else Stopped()


def throw(ident: int) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), ctypes.py_object(_Delivery))


def is_standard(filename: str) -> bool:
    return filename.startswith(_STANDARD) and "-packages" not in filename


def _is_apps(frame: FrameType) -> bool:
    filename = frame.f_code.co_filename
    return not (is_standard(filename) or is_ours(filename))


def is_delicate(frame: FrameType | None) -> bool:
    """Whether a thread is in the middle of changing something that the server relies on."""
    while frame and not _is_apps(frame):
        filename = frame.f_code.co_filename
        if filename.startswith("<frozen importlib") or (is_ours(filename) and not filename.startswith(VIRTUAL)):
            return True
        frame = frame.f_back
    return False


def arm() -> None:
    """From now on, run no line of the app in this thread."""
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
    """Python ends all tracing when a trace function raises, and then drops it, which is the moment to start again."""

    __slots__ = ("_tripped",)

    def __init__(self) -> None:
        self._tripped = False

    def __call__(self, frame: FrameType, event: str, _argument: object) -> _Tripwire | None:
        if event != "line" or not running.target or running.target.shielded:
            return self
        if _LEAVES_WITH_BLOCK in frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 4 : 2]:
            return self  # it may be about to release a lock that other sessions need
        self._tripped = True
        del self, frame  # or the traceback would keep them
        raise Stopped

    def __del__(self) -> None:
        if self._tripped and running.target and not running.target.shielded:
            arm()
