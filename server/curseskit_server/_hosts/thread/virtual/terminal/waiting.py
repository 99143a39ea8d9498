"""sleep, select, poll and epoll, made so that a signal or a disconnect can interrupt them."""

from __future__ import annotations

import errno
import os
import select
import selectors
import time
from collections.abc import Callable, Iterable
from typing import Any, Final

from ..base.current import here, this_session_thread
from ..base.interface import ProcessView
from ..base.patching import Patches
from .descriptors import number
from .held_descriptors import Descriptors

_ASKED: Final = (select.POLLIN, select.POLLOUT, select.POLLPRI)
_COUNTED: Final = (select.POLLIN | select.POLLHUP | select.POLLERR, select.POLLOUT | select.POLLERR, select.POLLPRI)
_real_epoll: Final[Any] = getattr(select, "epoll", None)


def _sleep(_process: ProcessView, original: Callable[[float], None], seconds: float, /) -> None:
    if not isinstance(seconds, int | float) or not seconds >= 0:
        return original(seconds)
    this_session_thread().sleep(seconds)


def _select(
    process: ProcessView,
    _original: object,
    readers: Iterable[Any],
    writers: Iterable[Any],
    failers: Iterable[Any],
    timeout: float | None = None,
    /,
) -> tuple[list[Any], ...]:
    """`select.select` by way of poll, since a busy server's descriptors are above the 1023 that select can take."""
    if timeout is not None and timeout < 0:
        raise ValueError("timeout must be non-negative")
    groups = [[(file, number(process, file)) for file in files] for files in (readers, writers, failers)]
    wanted: dict[int, int] = {}
    for group, event in zip(groups, _ASKED, strict=True):
        for _, fd in group:
            wanted[fd] = wanted.get(fd, 0) | event
    found = dict(_poll(process, wanted, timeout))
    if any(events & select.POLLNVAL for events in found.values()):
        raise OSError(errno.EBADF, os.strerror(errno.EBADF))
    return tuple(
        [file for file, fd in group if found.get(fd, 0) & events]
        for group, events in zip(groups, _COUNTED, strict=True)
    )


def _poll(process: ProcessView, wanted: dict[int, int], timeout: float | None) -> list[tuple[int, int]]:
    session_thread = this_session_thread()
    found = session_thread.poll(wanted, timeout)
    if not found and timeout == 0 and any(map(process.part(Descriptors).is_terminal, wanted)):
        found = session_thread.poll(wanted, session_thread.after_empty_poll())
    return found


class Poll:
    """`select.poll` for a session."""

    def __init__(self, process: ProcessView, _original: object) -> None:
        self._process = process
        self._wanted: dict[int, int] = {}
        self._names: dict[int, int] = {}

    def register(self, fd: Any, eventmask: int = select.POLLIN | select.POLLPRI | select.POLLOUT, /) -> None:
        real = number(self._process, fd)
        self._wanted[real] = eventmask
        self._names[real] = fd if isinstance(fd, int) else real

    def modify(self, fd: Any, eventmask: int, /) -> None:
        if number(self._process, fd) not in self._wanted:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
        self.register(fd, eventmask)

    def unregister(self, fd: Any, /) -> None:
        del self._wanted[number(self._process, fd)]

    def poll(self, timeout: float | None = None, /) -> list[tuple[int, int]]:
        found = _poll(self._process, self._wanted, None if timeout is None or timeout < 0 else timeout / 1000)
        return [(self._names[fd], events) for fd, events in found]


class Epoll:
    """`select.epoll` for a session."""

    def __init__(self, sizehint: int = -1, flags: int = 0, *, _real: Any = None) -> None:
        self._real = _real or _real_epoll(sizehint, flags)
        self._names: dict[int, int] = {}

    @classmethod
    def fromfd(cls, fd: int, /) -> Epoll:
        return cls(_real=_real_epoll.fromfd(fd))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __enter__(self) -> Epoll:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._real.close()

    def _number(self, fd: Any) -> Any:
        if here.process is None:
            return fd
        real = number(here.process, fd)
        if isinstance(fd, int) and fd != real:
            self._names[real] = fd
        return real

    def register(self, fd: Any, *args: int, **kwargs: int) -> None:
        self._real.register(self._number(fd), *args, **kwargs)

    def modify(self, fd: Any, eventmask: int) -> None:
        self._real.modify(self._number(fd), eventmask)

    def unregister(self, fd: Any) -> None:
        self._real.unregister(self._number(fd))

    def poll(self, timeout: float | None = None, maxevents: int = -1) -> list[tuple[int, int]]:
        if session_thread := here.session_thread:
            session_thread.poll(
                {self._real.fileno(): select.POLLIN}, None if timeout is None or timeout < 0 else timeout
            )
            timeout = 0
        return [(self._names.get(fd, fd), events) for fd, events in self._real.poll(timeout, maxevents)]


def _new_epoll_selector(_process: ProcessView, original: Callable[[Any], None], selector: Any) -> None:
    selector._selector_cls = Epoll
    original(selector)


def install(patches: Patches) -> None:
    patches.function(time, "sleep", _sleep)
    patches.function(select, "select", _select)
    patches.function(select, "poll", Poll)
    patches.function(selectors.PollSelector, "_selector_cls", Poll)
    if hasattr(select, "epoll"):
        patches.attributes(select, {"epoll": lambda _: Epoll})
        patches.function(selectors.EpollSelector, "__init__", _new_epoll_selector)
    else:
        patches.attributes(selectors, {"DefaultSelector": lambda _: selectors.PollSelector})
    patches.attributes(selectors, {"SelectSelector": lambda _: selectors.PollSelector})
