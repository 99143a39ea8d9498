"""`Session`, the object through which a coroutine app reaches one user."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, MutableMapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any, Final, TypeVar

from ._delivery import background
from ._delivery.events import EventReader
from ._delivery.loop_tty import LoopTty
from ._delivery.session_io import SessionIO
from ._delivery.side_output import SideOutput
from ._draw import Window
from ._events import Event
from ._keys import Key, Resize
from ._program import ProgramOrder, RunProgram
from ._screen import Screen
from ._topics.events import Member, Topic
from ._topics.memberships import Memberships

_Contents = TypeVar("_Contents", str, bytes)

_ESCAPE_DELAY_MS: Final = 100
# How many seconds an app may spend on waiting input before other sessions get a turn.
_TURN: Final = 0.002


class Session:
    """One user's connection to a coroutine app: a screen to draw on, and events to read.

    `async for event in session` gives each event, for ever. The server makes the session, and cancels the app's task
    when the user leaves.
    """

    __slots__ = (
        "__weakref__",
        "_last_poll",
        "_memberships",
        "_reader",
        "_reads",
        "_run_program",
        "_screen",
        "_session_io",
        "_side_output",
        "_state",
        "_tty",
        "_turn_ends",
    )

    def __init__(self, session_io: SessionIO, run_program: RunProgram, state: object) -> None:
        self._state = state
        self._session_io = session_io
        self._run_program = run_program
        self._tty = LoopTty(session_io)
        self._reader = EventReader(session_io)
        self._side_output = SideOutput(session_io.scheduler, self._tty)
        self._memberships: Memberships | None = None
        self._reads = False
        self._turn_ends = 0.0
        self._last_poll = 0.0
        rows, cols = session_io.size
        screen = Screen(
            rows, cols, _terminfo=session_io.terminfo, _tty=self._tty, _max_pad_cells=session_io.max_pad_cells
        )
        self._screen = screen
        self._tty.update = screen.doupdate
        self._tty.put_back_events = self._reader.put_back
        screen._keyboard.on_the_loop = True
        screen.start_color()
        if screen.has_colors():
            screen.use_default_colors()
        screen.raw()
        screen.noecho()
        screen.set_escdelay(_ESCAPE_DELAY_MS)
        screen.stdscr.keypad(True)
        screen._stage.set_modes(paste=True)
        self._listen()

    @property
    def screen(self) -> Screen:
        """This user's `Screen`, which has the functions of the `curses` module as methods."""
        return self._screen

    @property
    def stdscr(self) -> Window:
        """The window that covers this user's screen."""
        return self._screen.stdscr

    @property
    def user(self) -> str:
        """The name given to ssh. Anybody can give any name: tell people apart by `identity`."""
        return self._session_io.user

    @property
    def identity(self) -> str | None:
        """Who the user has proved to be, or None for nobody in particular. For a plain key it is the fingerprint."""
        return self._session_io.identity

    @property
    def home(self) -> Path | None:
        """The user's own folder, or None if the app has no `home`. With no identity, it lasts only for the session."""
        return self._session_io.home

    @property
    def fingerprint(self) -> str | None:
        """The fingerprint of the key that the user signed in with, as "SHA256:...", or None if they used no key."""
        return self._session_io.fingerprint

    @property
    def id(self) -> str:
        """The name of this session in the log and in `ssh HOST sessions`. It stays the same after a reattach."""
        return self._session_io.id

    @property
    def address(self) -> str:
        """The IP address that the user connects from. A reattach from elsewhere changes it."""
        return self._session_io.address

    @property
    def command(self) -> str | None:
        """The text that followed the host on the ssh command line, or None if there was none."""
        return self._session_io.command

    @property
    def title(self) -> str | None:
        """The title of the user's window, or None for the one that it had. It is sent as text, whatever it holds."""
        return self._screen._stage.title

    @title.setter
    def title(self, title: str | None) -> None:
        if not isinstance(title, str | None):
            raise TypeError(f"a title is a str or None, not {type(title).__name__}")
        self._screen._stage.set_title(title)

    @property
    def state(self) -> Any:
        """What the app's `lifespan` has yielded, which all of its sessions share, or None if it has none."""
        return self._state

    def __aiter__(self) -> Session:
        return self

    async def __anext__(self) -> Event:
        while (event := await self.read()) is None:
            pass
        return event

    async def read(self, timeout: float | None = None) -> Event | None:
        """Wait for the next event, such as a `Key` or a `Resize`. Returns None once `timeout` seconds have passed."""
        self._reads = True
        now = monotonic()
        end = None if timeout is None else now + timeout
        if now > self._turn_ends:
            await asyncio.sleep(0)
            self._turn_ends = monotonic() + _TURN
        event = self._next_event()
        if event is None and end is not None and end <= now and self._polls_without_pause():
            end = now + self._session_io.scheduler.interval
        while event is None and (end is None or monotonic() < end):
            await self._reader.wait(end)
            self._turn_ends = monotonic() + _TURN
            event = self._next_event()
        if end is not None:
            self._last_poll = monotonic() if event is None else 0.0
        if isinstance(event, Key) and event.name == "ctrl+c" and self._screen._modes.current.signals:
            raise KeyboardInterrupt
        return event

    async def drain(self) -> None:
        """Wait until all that is staged has been sent. A loop around this runs at the pace of the user's link."""
        self._tty.publish()
        scheduler = self._session_io.scheduler
        if scheduler.pending:
            await scheduler.drained()
        else:
            await asyncio.sleep(scheduler.interval if self._polls_without_pause() else 0)
        self._last_poll = monotonic()

    async def run(
        self,
        command: Sequence[str | PathLike[str]],
        *,
        files: MutableMapping[str, _Contents] | None = None,
        on_save: Callable[[str, _Contents], Awaitable[object]] | None = None,
        cwd: str | PathLike[str] | None = None,
        env: Mapping[str, str] | None = None,
        sandbox: bool | None = None,
    ) -> int:
        """Lend the user's terminal to a program, such as an editor. Returns its exit status, and repaints the screen.

        `command` is the program and its arguments, and `env` adds to its variables. It runs in `cwd`, or with `files`
        in a new folder that holds those names and contents. Each whole save is put in `files`, and passed to
        `await on_save(name, contents)`, even if the session is ending. Most editors and pagers can open any file and
        start a shell, so use `sandbox=True` for users who may not do that.

        Raises OSError if the program cannot be started or confined, or the last save of a file failed; what `on_save`
        raised for a last save; and RuntimeError if strangers can reach the server and `sandbox` is left out.
        Cancelling the call ends the program.
        """
        order = ProgramOrder.of(command, files, on_save, cwd, env, sandbox)
        async with self._lend() as session_io:
            return await self._run_program(session_io, order)

    def print(self, *values: object) -> None:
        """Write a line where the user's shell is, so that it stays on their terminal after the app has ended.

        The values are joined by spaces, as the built-in `print` does. Control characters are shown as ^[ and the like.
        """
        self._side_output.print(" ".join(map(str, values)))

    def copy(self, text: str) -> None:
        """Put text on the user's clipboard, if their terminal allows it. Raises ValueError for more than 192 KiB."""
        self._side_output.copy(text)

    async def has_dark_background(self) -> bool | None:
        """Ask the user's terminal whether its background is dark. Returns None if it has not said in 2 seconds."""
        return await background.is_dark(self._session_io.scheduler)

    def report(self, *, focus: bool | None = None, modified_keys: bool | None = None) -> None:
        """Ask the user's terminal for more input, or stop asking. An option that is left out stays as it is.

        `focus` gives `Focus` events. `modified_keys` tells keys such as "shift+enter" and "ctrl+i" from "enter" and
        "tab". A terminal that lacks either goes on as before, so give each action an ordinary key as well.
        """
        if focus is not None:
            self._reader.report_focus(bool(focus))
            self._screen._stage.set_modes(focus=bool(focus))
        if modified_keys is not None:
            self._screen._stage.set_modes(modified_keys=bool(modified_keys))

    def join(self, name: str) -> AbstractAsyncContextManager[Topic]:
        """Be a member of a topic for as long as an `async with` block lasts, which is given the `Topic`.

        Meanwhile each `Message` and each change of `Presence` comes among this session's events. A name of 1 to 200
        printable characters means the same topic to every app and every process of the server.
        """
        if self._memberships is None:
            if self._session_io.topics is None:
                raise RuntimeError("only a session that a server has started can join a topic")
            member = Member(self.id, self.user, self.fingerprint, self.identity)
            self._memberships = Memberships(self._session_io.topics, member, self._reader.wake)
        return self._memberships.join(name)

    def _polls_without_pause(self) -> bool:
        """Whether the app is calling `read` or `drain` in a busy loop, which must be slowed down."""
        return monotonic() - self._last_poll < _TURN

    def _next_event(self) -> Event | None:
        # Keys come first, so that a busy topic cannot keep a user from typing.
        if not self._tty.lent:
            if self._fit_screen():
                return Resize(*self._session_io.size)
            if event := self._reader.next(self._screen.get_escdelay() / 1000):
                return event
        return self._memberships.next_event() if self._memberships else None

    def _fit_screen(self) -> bool:
        size = self._session_io.size
        if size == self._tty.size:
            return False
        self._tty.size = size
        self._screen.resizeterm(*size)
        return True

    def _listen(self) -> None:
        self._session_io.on_input = self._reader.wake
        self._session_io.on_resize = self._resized

    def _resized(self) -> None:
        # An app that reads events is resized when it reads the Resize, so that its windows never change under it.
        # An app that never reads would keep its first size for ever, so it is resized at once.
        if self._reads:
            self._reader.wake()
        else:
            self._fit_screen()

    @asynccontextmanager
    async def _lend(self) -> AsyncIterator[SessionIO]:
        """Give the terminal to another toolkit or program for a while, and repaint afterwards."""
        if self._tty.lent:
            raise RuntimeError("this session's terminal is already in use by prompt_toolkit or by a program")
        self._reader.put_back()
        self._tty.lend()
        try:
            yield self._session_io
        finally:
            self._listen()
            self._tty.take_back()
            self._resized()  # That also wakes a task that is reading.

    def _close(self) -> None:
        if self._memberships:
            self._memberships.close()
        self._tty.close()
        self._session_io.on_input = self._session_io.on_resize = None
