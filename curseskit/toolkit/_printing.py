"""`print` in a coroutine app: it goes to the user, above whatever prompt is running."""

from __future__ import annotations

import errno
import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Final

from prompt_toolkit.application import Application, run_in_terminal

from .._delivery.console import Console
from .._delivery.session_io import SessionIO
from . import _guards
from ._devices import Devices

#: Printing on the event loop cannot wait. With this many characters held for a user, it raises instead.
MAX_BACKLOG: Final = 4 << 20


class ConsoleStream(io.TextIOBase):
    """The stream that prompt_toolkit writes to. It adds carriage returns, as a terminal's driver does."""

    encoding = "utf-8"

    def __init__(self, session_io: SessionIO, console: Console) -> None:
        self._scheduler = session_io.scheduler
        self._console = console
        self._thread = threading.get_ident()
        self._backlog = 0

    def isatty(self) -> bool:
        return True

    def write(self, text: str) -> int:
        self.make_room()
        self.deliver(text)
        return len(text)

    def make_room(self, held_elsewhere: int = 0) -> None:
        """In a thread, wait for a user who is behind. Raises BlockingIOError if too much is held for them."""
        if threading.get_ident() != self._thread:
            self._scheduler.wait_for_room()
        if not self._scheduler.congested:
            self._backlog = 0
        if self._backlog + held_elsewhere > MAX_BACKLOG:
            raise BlockingIOError(errno.EAGAIN, "too much is waiting for the user: `await session.drain()` in between")

    def deliver(self, text: str) -> None:
        self._backlog += len(text)
        self._console.write(text.replace("\n", "\r\n").encode(errors="replace"))
        self._scheduler.flush()


class PrintStream(io.TextIOBase):
    """`sys.stdout` inside `app_session`. It holds text back until a running prompt has made way."""

    encoding = "utf-8"
    errors = "replace"

    def __init__(self, terminal: Devices, stream: ConsoleStream) -> None:
        self._terminal = terminal
        self._stream = stream
        self._lock = threading.Lock()
        self._waiting: list[str] = []
        self._size = 0
        self._asked: Application[Any] | None = None

    def isatty(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        self._stream.make_room(self._size)
        with self._lock:
            self._waiting.append(text)
            self._size += len(text)
        app = self._terminal.session.app
        if app is None or not app.is_running or app._running_in_terminal or not app.loop or not app.context:
            self._print()
        elif "\n" in text and self._asked is not app:
            self._asked = app
            with suppress(RuntimeError):
                app.loop.call_soon_threadsafe(self._make_way, context=app.context.copy())
        return len(text)

    def close(self) -> None:
        """Print what is left. Tasks that the app left behind may go on printing, to no effect."""
        self._print()

    def _make_way(self) -> None:
        self._asked = None
        run_in_terminal(lambda: self._print(whole_lines=True))

    def _print(self, whole_lines: bool = False) -> None:
        with self._lock:
            text = "".join(self._waiting)
            end = text.rfind("\n") + 1 if whole_lines else len(text)  # a prompt would be drawn over part of a line
            self._waiting, self._size = [text[end:]], len(text) - end
        if end:
            self._stream.deliver(text[:end])


class _RoutedStdout:
    """Stands in for `sys.stdout`, and is the stream that it replaced to all but those inside `app_session`."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._users = 0

    def __getattr__(self, name: str) -> Any:
        entered = _guards.entered.get()
        return getattr(entered[1] if entered else self._stream, name)

    def write(self, text: str) -> int:
        entered = _guards.entered.get()
        stream = entered[1] if entered else self._stream
        return len(text) if stream is None else int(stream.write(text) or 0)


@contextmanager
def printing_to_users() -> Iterator[None]:
    stream: Any = sys.stdout
    router = sys.stdout = stream if isinstance(stream, _RoutedStdout) else _RoutedStdout(stream)
    router._users += 1
    try:
        yield
    finally:
        router._users -= 1
        if not router._users and sys.stdout is router:
            sys.stdout = router._stream
