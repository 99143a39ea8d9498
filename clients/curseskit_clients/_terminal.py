"""A terminal that a test types into and looks at."""

from __future__ import annotations

import asyncio
import getpass
import os
from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Unpack, overload

from curseskit import Event, Key, Mouse, Paste
from curseskit._internal import Modes, encode, load

from . import _running_test, _snapshot
from ._awaiting import must_be_awaited
from ._connection import ClientConnection
from ._expected import Expected, as_predicate, in_words
from ._options import TerminalOptions
from ._receiver import Receiver, Write
from ._screenshot import Screenshot
from ._server_handle import Crash, ServerHandle

if TYPE_CHECKING:
    from curseskit_server import Server

DEFAULT_TIMEOUT = 10.0
#: How long the first input waits for an app that shows nothing, or that has not set the mode which a key depends on.
_START_GRACE = 3.0
#: Input that an app takes for the start of a sequence until its escape delay has passed.
_UNFINISHED = (b"\x1b", b"\x1b[", b"\x1bO")
#: Longer than ncurses' escape delay, and than ours.
_LONGEST_ESCAPE_DELAY, _SHORT_ESCAPE_DELAY = 1.2, 0.2
#: How long output must have stopped for the app to count as done with its input.
_QUIET, _STEPS = 0.25, 25
_EVERY_MODE = Modes(app_cursor=True, app_keypad=True, mouse=1003, mouse_sgr=True, paste=True)
_BUTTONS, _MODIFIERS = ("left", "middle", "right"), ("alt", "ctrl", "shift")


class Terminal:
    """One user's terminal, from `launch`, `connect` or the `ssh_terminal` fixture.

    A wait that fails raises AssertionError with the screen, the last input and any traceback of the app.
    """

    def __init__(self, handle: ServerHandle, options: TerminalOptions) -> None:
        if unknown := options.keys() - TerminalOptions.__annotations__.keys():
            raise TypeError(
                f"{min(unknown)!r} is not one of a terminal's options: {', '.join(TerminalOptions.__annotations__)}"
            )
        self._handle = handle
        self._options = options
        self._timeout = options.get("timeout", _default_timeout())
        self._user = options["user"] if "user" in options else "tester" if handle.server else getpass.getuser()
        self._receiver = Receiver(options.get("rows", 24), options.get("cols", 80))
        self._keys = handle.keys_for(self._user, options)
        self._terminfo = load(options.get("term", "xterm-256color"))
        self._connection = ClientConnection(handle.target)
        self._others: list[Terminal] = []
        self._last_input: deque[str] = deque(maxlen=12)
        self._writes_at_last_input: int | None = None
        self._unfinished_since: float | None = None
        self._started = self._modes_known = False
        #: Whether the test has sent input, and has not waited for anything that came after it.
        self._unchecked_input = False

    # Looking.

    @property
    def screen(self) -> Screenshot:
        """What the terminal shows now."""
        return self._receiver.screen

    @property
    def frames(self) -> list[Write]:
        """Each write that has arrived so far, oldest first."""
        return self._receiver.writes.copy()

    @property
    def received(self) -> bytes:
        """Every byte that has arrived, but for `stderr`."""
        return b"".join(write.data for write in self._receiver.writes)

    @property
    def stderr(self) -> bytes:
        """All that the server has sent to standard error."""
        return bytes(self._receiver.stderr)

    @property
    def banner(self) -> str:
        """What the server said before the login."""
        return self._connection.banner

    @property
    def scrollback(self) -> list[str]:
        """The lines that have left the top of the main screen, oldest first."""
        return list(self._receiver.emulator.scrollback)

    @property
    def closed(self) -> bool:
        """Whether the session has ended, from either side."""
        return self._receiver.closed

    @property
    def fingerprint(self) -> str | None:
        """The fingerprint of the key that this terminal was given, or None if it was given none."""
        return self._keys[0].get_fingerprint() if self._keys else None

    @property
    def server(self) -> Server:
        """The server that was launched for this terminal."""
        if self._handle.server is None:
            raise AttributeError("Only a launched terminal has a server: this one came from connect().")
        return self._handle.server

    # Acting.

    @must_be_awaited
    async def type(self, text: str) -> None:
        """Type text. A newline is the Enter key."""
        __tracebackhide__ = True
        _require(str, text, "type() takes text; send() takes bytes")
        if text:
            await self._ready()
            self._send(text.replace("\r\n", "\n").replace("\n", "\r").encode(), f"type {_short(text)}")

    @must_be_awaited
    async def press(self, *keys: str) -> None:
        """Press keys by name, one after the other: "a", "enter", "down", "f5", "ctrl+c", "ctrl+shift+up"."""
        __tracebackhide__ = True
        for key in keys:
            _require(str, key, 'press() takes names, as in press("down", "enter")')
            encode(Key(key), _EVERY_MODE, self._terminfo)  # A misspelt name fails before anything is sent.
        for key in keys:
            self._send(await self._encoded(Key(key)), key)

    @must_be_awaited
    async def paste(self, text: str) -> None:
        """Paste text, in brackets if the app has asked for them."""
        __tracebackhide__ = True
        _require(str, text, "paste() takes text; send() takes bytes")
        self._send(await self._encoded(Paste(text)), f"paste {_short(text)}")

    @overload
    async def click(self, text: str, /, *, button: str = ..., modifiers: Iterable[str] = ...) -> None: ...

    @overload
    async def click(self, y: int, x: int, /, *, button: str = ..., modifiers: Iterable[str] = ...) -> None: ...

    @must_be_awaited
    async def click(
        self, where: int | str, x: int | None = None, /, *, button: str = "left", modifiers: Iterable[str] = ()
    ) -> None:
        """Press and release a mouse button at (row, column), or on some text once it appears."""
        __tracebackhide__ = True
        held = frozenset([modifiers] if isinstance(modifiers, str) else modifiers)
        if button not in _BUTTONS or not held <= set(_MODIFIERS):
            raise ValueError(f"The button is one of {_BUTTONS}, and the modifiers are among {_MODIFIERS}.")
        if isinstance(where, str):
            screen = await self._expect(lambda screen: screen.find(where), f"{where!r} to click on", None)
            y, x = screen.find(where) or (0, 0)
        elif x is None:
            raise TypeError("click() takes a row and a column, or some text.")
        else:
            y = where
        any_button: Any = button
        events = [Mouse(y, x, any_button, "press", held), Mouse(y, x, any_button, "release", held)]
        await self._mouse(y, x, events, f"click {y},{x}")

    @must_be_awaited
    async def scroll(self, y: int, x: int, lines: int = 1) -> None:
        """Turn the wheel with the pointer at (row, column): down, or up if `lines` is negative."""
        __tracebackhide__ = True
        notch = Mouse(y, x, "wheel_down" if lines > 0 else "wheel_up", "press")
        await self._mouse(y, x, [notch] * abs(lines), f"scroll {lines:+} at {y},{x}")

    @must_be_awaited
    async def resize(self, rows: int, cols: int) -> None:
        """Change the size of the window, and tell the server."""
        __tracebackhide__ = True
        await self._ready()
        self._receiver.resize(rows, cols)
        self._note(f"resize to {rows}x{cols}")

    @must_be_awaited
    async def send(self, data: bytes) -> None:
        """Send bytes as they are, and at once."""
        __tracebackhide__ = True
        _require(bytes | bytearray, data, "send() takes bytes; type() takes text")
        self._send(data, f"send {_short(data)}")
        self._unfinished_since = None

    def pause_reading(self) -> None:
        """Stop reading the socket, as a suspended client does. Input can still be sent."""
        self._connection.transport.pause_reading()

    def resume_reading(self) -> None:
        """Read the socket again after `pause_reading`."""
        self._connection.transport.resume_reading()

    @must_be_awaited
    async def drop(self) -> None:
        """Close the socket with no goodbye."""
        if not self.closed:
            self._receiver.trouble = "the test dropped the connection"
        await self._connection.close(abruptly=True)

    @must_be_awaited
    async def another(self, **options: Unpack[TerminalOptions]) -> Terminal:
        """Open a terminal on the same server, like this one but for the options given. It is closed with this one."""
        terminal = Terminal(self._handle, {**self._options, **options})
        await terminal._open()
        self._others.append(terminal)
        return terminal

    # Waiting.

    @must_be_awaited
    async def expect(self, expected: Expected, *, timeout: float | None = None) -> Screenshot:
        """Wait until the screen holds some text, matches a pattern or satisfies a predicate, and return that screen."""
        __tracebackhide__ = True
        return await self._expect(as_predicate(expected), in_words(expected), timeout)

    @must_be_awaited
    async def expect_gone(self, expected: Expected, *, timeout: float | None = None) -> Screenshot:
        """Wait until the text, pattern or predicate no longer holds, and return that screen."""
        __tracebackhide__ = True
        holds = as_predicate(expected)
        await self._await_text()  # Nothing is on a screen that the app has not drawn yet.
        return await self._expect(lambda screen: not holds(screen), f"{in_words(expected)} to go", timeout)

    @must_be_awaited
    async def expect_snapshot(
        self, name: str | os.PathLike[str] | None = None, *, styles: bool = False, timeout: float | None = None
    ) -> None:
        """Wait until the screen equals the one kept in a file. `styles` adds colours, attributes and the cursor."""
        __tracebackhide__ = True
        path = _snapshot.locate(name)
        if _snapshot.updating() or not (path.exists() or _snapshot.in_ci()):
            await self._await_text()
            await self._await_answer(_START_GRACE)
            await self._await_quiet(self._timeout if timeout is None else timeout)
            if self._own_crash():
                raise self._failure(f"{path} was not written, because the app crashed.")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(_snapshot.describe(self.screen, styles), encoding="utf-8")
            return
        if not path.exists():
            raise self._failure(f"The snapshot {path} is missing. Run `pytest --update-screens`, and commit it.")
        stored = _snapshot.read(path)
        try:
            await self._expect(lambda screen: _snapshot.describe(screen, styles) == stored, str(path), timeout)
        except AssertionError as failure:
            changes = _snapshot.difference(stored, _snapshot.describe(self.screen, styles))
            raise AssertionError(
                f"{failure}\n{changes}\nIf the screen is right, run `pytest --update-screens`."
            ) from None

    @must_be_awaited
    async def expect_crash(self, *, timeout: float | None = None) -> BaseException:
        """Wait for the app to crash, and return what it raised. That crash then does not fail the test."""
        __tracebackhide__ = True
        if self._handle.server is None:
            raise TypeError("Only a launched app's crash can be seen. After connect(), check the status from wait().")
        timeout = self._timeout if timeout is None else timeout

        def over() -> bool:
            crash = self._own_crash()
            if crash and crash.user is None:  # A shared task's crash ends no session.
                return True
            return self.closed and (crash is not None or self._receiver.status is not None)

        await self._receiver.until(over, timeout)
        if (crash := self._own_crash()) is None:
            raise self._gave_up("the app to crash", timeout)
        self._handle.crashes.remove(crash)
        return crash.error

    @must_be_awaited
    async def wait(self, *, timeout: float | None = None) -> int:
        """Wait for the session to end and return its status. As in a shell, a signal gives 128 and its number."""
        __tracebackhide__ = True
        timeout = self._timeout if timeout is None else timeout
        await self._receiver.until(lambda: self.closed, timeout)
        if not self.closed or self._receiver.status is None:
            raise self._gave_up("an exit status", timeout)
        return self._receiver.status

    # The rest is private.

    async def _open(self) -> None:
        options = self._options
        try:
            async with asyncio.timeout(self._timeout):
                await self._connection.log_in(self._user, self._keys, options.get("password"))
                await self._connection.open_session(
                    self._receiver,
                    options.get("term", "xterm-256color"),
                    (options.get("rows", 24), options.get("cols", 80)),
                    options.get("command"),
                    options.get("env") or {},
                )
        except BaseException as error:
            await self._connection.close(abruptly=True)
            if isinstance(error, TimeoutError):
                raise ConnectionError(f"{self._handle.target} opened no session in {self._timeout:g} s.") from None
            raise
        self._handle.on_crash.append(self._receiver.changed)

    def _family(self) -> list[Terminal]:
        return [self, *(each for other in self._others for each in other._family())]

    async def _settle(self) -> None:
        """Let the app act on the last input, so that a crash which it causes is seen."""

        def settled() -> bool:
            return all(
                each.closed or ((each._started or each._receiver.writes) and not each._unchecked_input)
                for each in self._family()
            )

        await self._briefly(settled)

    async def _briefly(self, condition: Callable[[], object]) -> None:
        """Wait a moment for what may never come. In steps, so that a stall of the whole process does not use it up."""
        for _ in range(_STEPS):
            if await self._receiver.until(condition, _QUIET / _STEPS):
                return

    async def _close(self) -> None:
        for other in self._others:
            await other._close()
        if not self.closed:
            self._receiver.trouble = "the terminal was closed"
        await self._connection.close()

    async def _expect(self, holds: Callable[[Screenshot], object], name: str, timeout: float | None) -> Screenshot:
        __tracebackhide__ = True
        timeout = self._timeout if timeout is None else timeout
        met = False

        def over() -> bool:
            nonlocal met
            met = bool(holds(self.screen))
            return met or self.closed

        screen = await self._receiver.until(over, timeout)
        if screen is None or not met:
            raise self._gave_up(name, timeout)
        if self._receiver.writes:
            self._started = self._modes_known = True
        if len(self._receiver.writes) != self._writes_at_last_input:
            self._unchecked_input = False
        return screen

    async def _await_start(self) -> None:
        if not self._started:
            await self._receiver.until(lambda: self._receiver.writes or self.closed, min(self._timeout, _START_GRACE))
            self._started = True

    async def _await_text(self) -> None:
        """Wait for the app's first text, since its first write may only clear the screen."""
        if not any(write.screen.text for write in self._receiver.writes):
            await self._receiver.until(lambda: self.screen.text or self.closed, min(self._timeout, _START_GRACE))

    async def _await_answer(self, timeout: float) -> None:
        if (before := self._writes_at_last_input) is not None:
            await self._receiver.until(lambda: len(self._receiver.writes) > before or self.closed, timeout)

    async def _await_quiet(self, timeout: float) -> None:
        __tracebackhide__ = True
        loop = asyncio.get_running_loop()
        deadline = loop.time() + timeout
        text = _snapshot.describe(self.screen, True)
        while await self._receiver.until(lambda text=text: _snapshot.describe(self.screen, True) != text, _QUIET):  # type: ignore[misc]
            text = _snapshot.describe(self.screen, True)
            if loop.time() > deadline:
                raise self._gave_up("the screen to stop changing", timeout)

    async def _ready(self) -> None:
        """Wait until input would be taken as a person's is: after the app has started, and apart from an Escape."""
        __tracebackhide__ = True
        await self._await_start()
        if self._unfinished_since is not None:
            # Only time tells Escape from the start of a sequence. An answer shows that the app has got that far,
            # unless it was to something else, so the short delay is still kept.
            remaining = self._unfinished_since + _LONGEST_ESCAPE_DELAY - asyncio.get_running_loop().time()
            self._unfinished_since = None
            await self._await_answer(max(remaining, 0))
            await self._receiver.until(lambda: self.closed, _SHORT_ESCAPE_DELAY)
        if self.closed:
            raise self._failure(f"Cannot send input: {self._ending()}.")

    async def _encoded(self, event: Event) -> bytes:
        __tracebackhide__ = True
        await self._ready()

        def now() -> bytes:
            return encode(event, self.screen.modes, self._terminfo)

        with_modes = encode(event, _EVERY_MODE, self._terminfo)
        if not self._modes_known and now() != with_modes:
            # The first output may have come before the app set its modes.
            grace = min(self._timeout, _START_GRACE)
            await self._receiver.until(lambda: now() == with_modes or self.closed or self.screen.text, grace)
            await self._briefly(lambda: now() == with_modes or self.closed)
            self._modes_known = True
        return now()

    async def _mouse(self, y: int, x: int, events: list[Mouse], label: str) -> None:
        __tracebackhide__ = True
        rows, cols = self.screen.size
        if not (0 <= y < rows and 0 <= x < cols):
            raise ValueError(f"({y}, {x}) is outside a screen of {rows} rows and {cols} columns.")
        await self._ready()
        screen = await self._expect(lambda screen: screen.modes.mouse, "the app to turn the mouse on", None)
        self._send(b"".join(encode(event, screen.modes, self._terminfo) for event in events), label)

    def _send(self, data: bytes, label: str) -> None:
        __tracebackhide__ = True
        if self.closed:
            raise self._failure(f"Cannot send input: {self._ending()}.")
        self._note(label)
        self._receiver.send(data)
        if data.endswith(_UNFINISHED):
            self._unfinished_since = asyncio.get_running_loop().time()

    def _note(self, label: str) -> None:
        self._last_input.append(label)
        self._unchecked_input = True
        self._writes_at_last_input = len(self._receiver.writes)

    def _own_crash(self) -> Crash | None:
        return next((crash for crash in self._handle.crashes if crash.user in (self._user, None)), None)

    def _ending(self) -> str:
        if self._receiver.status is not None:
            return f"the app ended with status {self._receiver.status}"
        return self._receiver.trouble or "the server closed the session"

    def _gave_up(self, expected: str, timeout: float) -> AssertionError:
        return self._failure(f"Expected {expected}, but {self._ending() if self.closed else f'{timeout:g} s passed'}.")

    def _failure(self, headline: str) -> AssertionError:
        return AssertionError("\n".join(filter(None, [headline, self._report(), self._handle.take_crashes()])))

    def _report(self) -> str:
        lines = [f"The screen of {self._user!r}:", str(self.screen)]
        if not self.screen.alternate:
            left = next((write.screen for write in reversed(self._receiver.writes) if write.screen.alternate), None)
            if left:
                lines += ["Before the app left full-screen mode:", str(left)]
        if not self.closed and not any(write.screen.text for write in self._receiver.writes):
            lines.append("The app has shown no text yet. What it draws appears after refresh() or noutrefresh().")
        if self._receiver.stderr:
            lines.append(f"Standard error: {self._receiver.stderr[-1000:].decode(errors='replace')!r}")
        return "\n".join([*lines, f"Last input: {', '.join(self._last_input) or 'none'}"])


def _default_timeout() -> float:
    configured = _running_test.current.item.config.getini("ssh_terminal_timeout") if _running_test.current else None
    try:
        return float(configured or DEFAULT_TIMEOUT)
    except ValueError:
        raise ValueError(f"ssh_terminal_timeout must be a number of seconds, not {configured!r}.") from None


def _require(kind: Any, value: object, advice: str) -> None:
    __tracebackhide__ = True
    if not isinstance(value, kind):
        raise TypeError(f"Cannot send {value!r:.60}: {advice}.")


def _short(text: str | bytes) -> str:
    return repr(text[:40]) + "..." * (len(text) > 40)
