"""prompt_toolkit's Input and Output for one user, whatever carries the bytes."""

from __future__ import annotations

import asyncio
import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import copy_context
from typing import Final, TextIO

from prompt_toolkit.application import AppSession, get_app_or_none
from prompt_toolkit.data_structures import Size
from prompt_toolkit.input import Input, typeahead
from prompt_toolkit.key_binding import KeyPress
from prompt_toolkit.keys import Keys
from prompt_toolkit.output import ColorDepth
from prompt_toolkit.output.vt100 import Vt100_Output

from .._delivery.session_io import SessionIO
from .._keys import Decoder, Event, encode
from ._keys import Press, presses

_ESCAPE_DELAY: Final = 0.05
#: prompt_toolkit handles a batch without a pause, and other sessions wait meanwhile.
_BATCH: Final = 64
_READ: Final = 4096
_CURSOR_REPORT: Final = re.compile(rb"\x1b\[\d+;\d+R")


class KeyInput(Input):
    """Keys from our Decoder. A subclass says where the bytes come from."""

    def __init__(self, session_io: SessionIO) -> None:
        self._session_io = session_io
        self._decoder = Decoder(session_io.terminfo, session_io.pty_modes.key("VERASE"))
        self._reports: list[KeyPress] = []
        self._reports_due = 0
        self._events: list[Event] = []  # newest first
        self._ended = False
        #: The callback of the running application, and its event loop.
        self._reader: tuple[Callable[[], None], asyncio.AbstractEventLoop] | None = None
        self._escape_timer: asyncio.TimerHandle | None = None
        self._woken = False

    def _take(self, most: int) -> bytes:
        """Take up to `most` bytes of input, without waiting."""
        raise NotImplementedError

    def _listening(self, on: bool, loop: asyncio.AbstractEventLoop) -> None:
        """Start or stop calling `wake` when there are bytes."""

    def held_back(self, go_on: Callable[[], None]) -> bool:
        """Whether to make no output for now, since the user is behind. If so, the callback says when to go on."""
        return False

    def wake(self, _data: bytes = b"") -> None:
        """Tell the running application that there may be something to read. Any thread may call this."""
        if (reader := self._reader) and not self._woken:
            self._woken = True
            with suppress(RuntimeError):  # its loop has closed
                reader[1].call_soon_threadsafe(self._ready)

    def expect_cursor_report(self) -> None:
        """The terminal has been asked where its cursor is. On the first row, its report looks like F3."""
        self._reports_due += 1
        self._decoder.take_report = self._take_report

    def _take_report(self, sequence: bytes) -> bool:
        if not self._reports_due or not _CURSOR_REPORT.fullmatch(sequence):
            return False
        self._reports_due -= 1
        self._reports.append(KeyPress(Keys.CPRResponse, sequence.decode()))
        return True

    def unread(self) -> bytes:
        """Remove and return the input that no application has handled."""
        left = typeahead._buffer.pop(self.typeahead_hash(), [])  # no public call removes the entry
        events = [press.event for press in left if isinstance(press, Press) and press.event] + self._events[::-1]
        self._events = []
        session_io = self._session_io
        return (
            b"".join(encode(event, session_io.scheduler.modes, session_io.terminfo) for event in events)
            + self._decoder.unread()
        )

    def _ready(self) -> None:
        self._woken = False
        if self._reader and (self._ended or not self.held_back(self.wake)):
            self._reader[0]()

    def _escape_delay_passed(self) -> None:
        self._escape_timer = None
        if not self._events:
            self._decode(self._take(_READ))
        self._ready()

    def _decode(self, data: bytes) -> None:
        self._stop_timer()
        self._events = (self._decoder.feed(data) if data else self._decoder.expire())[::-1]

    def _stop_timer(self) -> None:
        if self._escape_timer:
            self._escape_timer.cancel()
            self._escape_timer = None

    @contextmanager
    def _read_by(self, callback: Callable[[], None] | None) -> Iterator[None]:
        previous = self._reader
        self._switch((callback, asyncio.get_running_loop()) if callback else None)
        try:
            yield
        finally:
            self._switch(previous)

    def _switch(self, reader: tuple[Callable[[], None], asyncio.AbstractEventLoop] | None) -> None:
        self._stop_timer()
        if self._reader:
            self._listening(False, self._reader[1])
        self._reader, self._woken = reader, False
        if reader:
            self._listening(True, reader[1])
            self.wake()

    # What prompt_toolkit calls.

    def read_keys(self) -> list[KeyPress]:
        data = b"" if self._events else self._take(_READ)
        if data:
            self._decode(data)
        batch = self._events[: -_BATCH - 1 : -1]
        del self._events[-_BATCH:]
        if batch or data:
            self.wake()
        elif self._decoder.pending and self._reader and not self._escape_timer:
            self._escape_timer = self._reader[1].call_later(_ESCAPE_DELAY, self._escape_delay_passed)
        reports, self._reports = self._reports, []
        return reports + [press for event in batch for press in presses(event)]

    def attach(self, input_ready_callback: Callable[[], None]) -> AbstractContextManager[None]:
        app = get_app_or_none()

        def read() -> None:
            if app and app.is_done and not app.renderer.waiting_for_cpr:
                return  # what follows is for the next one
            try:
                input_ready_callback()
            except Exception as problem:
                # Left to the event loop, it would be logged and the application would hang half drawn.
                if not app or app.is_done or not app.future:
                    raise
                app.exit(exception=problem)

        return self._read_by(read)

    def detach(self) -> AbstractContextManager[None]:
        return self._read_by(None)

    def raw_mode(self) -> AbstractContextManager[None]:
        return nullcontext()

    def cooked_mode(self) -> AbstractContextManager[None]:
        return nullcontext()

    def fileno(self) -> int:
        raise io.UnsupportedOperation("a coroutine app's terminal has no file descriptor; use a script, or --exec")

    def typeahead_hash(self) -> str:
        return f"curseskit-{id(self)}"

    @property
    def closed(self) -> bool:
        return self._ended and not self._events

    def end(self) -> None:
        """End the input, so that a running application gets EOFError. `close` cannot, since libraries call that."""
        self._ended = True
        self.wake()


class UserOutput(Vt100_Output):
    """prompt_toolkit's output for one user. It reads `environ` where the original reads the server's variables."""

    def __init__(self, session_io: SessionIO, stdout: TextIO, keys: KeyInput, environ: Mapping[str, str]) -> None:
        depth = _color_depth(session_io.terminfo.numbers.get("colors", 0), environ)
        super().__init__(stdout, lambda: Size(*session_io.size), "xterm", depth)
        self._keys = keys
        self._environ = environ

    @property
    def responds_to_cpr(self) -> bool:
        return self._environ.get("PROMPT_TOOLKIT_NO_CPR") != "1"

    def ask_for_cpr(self) -> None:
        self._keys.expect_cursor_report()
        super().ask_for_cpr()


def _color_depth(colors: int, environ: Mapping[str, str]) -> ColorDepth:
    if environ.get("NO_COLOR"):
        return ColorDepth.DEPTH_1_BIT
    with suppress(ValueError):
        return ColorDepth(environ.get("PROMPT_TOOLKIT_COLOR_DEPTH"))
    if colors < 8:
        return ColorDepth.DEPTH_1_BIT
    if environ.get("COLORTERM") in ("truecolor", "24bit") or colors > 256:
        return ColorDepth.DEPTH_24_BIT
    return ColorDepth.DEPTH_8_BIT if colors == 256 else ColorDepth.DEPTH_4_BIT


class Devices:
    """The input, output and AppSession of one user."""

    def __init__(self, keys: KeyInput, output: UserOutput, *, own_stdio: bool) -> None:
        self.input = keys
        self.output = output
        self.session = AppSession(keys, output)
        #: Whether `sys.stdout` and child processes are the user's own, as a hosted script's are.
        self.own_stdio = own_stdio
        self._on_resize: list[tuple[Callable[[], None], asyncio.AbstractEventLoop]] = []

    def resized(self) -> None:
        """Tell the innermost application of a resize, as SIGWINCH would. Any thread may call this."""
        for handler, loop in self._on_resize[-1:]:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(self._resize_if_running, handler)

    def _resize_if_running(self, handler: Callable[[], None]) -> None:
        if any(handler is running for running, _ in self._on_resize):
            handler()

    @contextmanager
    def handling_resize(self, handler: Callable[[], None]) -> Iterator[None]:
        context = copy_context()
        entry = (lambda: context.copy().run(handler), asyncio.get_running_loop())
        self._on_resize.append(entry)
        try:
            yield
        finally:
            self._on_resize.remove(entry)
