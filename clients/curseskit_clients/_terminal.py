"""A terminal that a test types into and looks at."""

from __future__ import annotations

import getpass
import os
import re
import shlex
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Unpack, overload

from curseskit import Mouse, Paste
from curseskit._internal import load

from . import _command, _snapshot
from ._awaiting import must_be_awaited
from ._command import CommandResult
from ._connection import ClientConnection
from ._dialer import Dialer
from ._expected import Expectation, Expected, Text, in_words
from ._journal import Journal
from ._link import NetworkLink
from ._options import TerminalOptions
from ._receiver import Receiver, Write
from ._screenshot import Region, Screenshot
from ._sender import HeldButton, Point, Sender
from ._server_handle import ServerHandle
from ._snapshot_text import Mask, SnapshotFormat
from ._styles import CellStyle
from ._waiter import Waiter

if TYPE_CHECKING:
    from curseskit_server import Server

__tracebackhide__ = True  # pytest then points at the test's line, and not into this module.


class Terminal:
    """One user's terminal, from `launch`, `connect` or the `ssh_terminal` fixture.

    A wait that fails raises AssertionError with the screen, the last input and any traceback of the app.
    """

    # Each connection has its own of these.
    _dialer: Dialer
    _connection: ClientConnection
    _link: NetworkLink
    _receiver: Receiver
    _waiter: Waiter
    _sender: Sender

    def __init__(self, handle: ServerHandle, options: TerminalOptions) -> None:
        self._handle = handle
        self._options = options
        self._user = options["user"] if "user" in options else "tester" if handle.server else getpass.getuser()
        self._journal = Journal(self._user)
        self._others: list[Terminal] = []
        #: The size that `resize` last gave the window.
        self._resized: TerminalOptions = {}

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
    def clipboard(self) -> str | None:
        """The text that the app last copied to the user's clipboard, or None if it has copied none."""
        return self._receiver.emulator.board.clipboard

    @property
    def closed(self) -> bool:
        """Whether the session has ended, from either side."""
        return self._receiver.closed

    @property
    def fingerprint(self) -> str | None:
        """The fingerprint of the key that this terminal was given, or None if it was given none."""
        return self._dialer.keys[0].get_fingerprint() if self._dialer.keys else None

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
        _require(str, text, "type() takes text; send() takes bytes")
        if text:
            await self._sender.ready()
            self._sender.send(text.replace("\r\n", "\n").replace("\n", "\r").encode(), f"type {_short(text)}")

    @must_be_awaited
    async def press(self, *keys: str) -> None:
        """Press keys by name, one after the other: "a", "enter", "down", "f5", "ctrl+c", "ctrl+shift+up"."""
        for key in keys:
            _require(str, key, 'press() takes names, as in press("down", "enter")')
        await self._sender.press(keys)

    @must_be_awaited
    async def paste(self, text: str) -> None:
        """Paste text, in brackets if the app has asked for them."""
        _require(str, text, "paste() takes text; send() takes bytes")
        await self._sender.event(Paste(text), f"paste {_short(text)}")

    @overload
    async def click(
        self,
        text: Text,
        /,
        *,
        region: Region | None = ...,
        style: CellStyle | None = ...,
        button: str = ...,
        modifiers: Iterable[str] = ...,
    ) -> None: ...

    @overload
    async def click(self, y: int, x: int, /, *, button: str = ..., modifiers: Iterable[str] = ...) -> None: ...

    @must_be_awaited
    async def click(
        self,
        where: int | Text,
        x: int | None = None,
        /,
        *,
        region: Region | None = None,
        style: CellStyle | None = None,
        button: str = "left",
        modifiers: Iterable[str] = (),
    ) -> None:
        """Press and release a mouse button at (row, column), or on text or a pattern once it appears.

        `region` and `style` choose among several places that have the text, as they do for `expect`.
        """
        held = HeldButton(button, modifiers)
        if not isinstance(where, int):
            point = await self._locate(where, " to click on", region, style)
        elif x is None or region is not None or style is not None:
            raise TypeError("click() takes a row and a column, or some text. Only text takes a region or a style.")
        else:
            point = await self._locate((where, x))
        await self._sender.mouse(held.stroke(point, point), "click {},{}".format(*point))

    @must_be_awaited
    async def drag(
        self, start: Point | Text, end: Point | Text, *, button: str = "left", modifiers: Iterable[str] = ()
    ) -> None:
        """Press a mouse button, move in a straight line, and release it. Each end is (row, column), or some text."""
        held = HeldButton(button, modifiers)
        first, last = await self._locate(start, " to drag"), await self._locate(end, " to drag to")
        await self._sender.mouse(held.stroke(first, last), "drag {},{} to {},{}".format(*first, *last))

    @must_be_awaited
    async def scroll(self, y: int, x: int, lines: int = 1) -> None:
        """Turn the wheel with the pointer at (row, column): down, or up if `lines` is negative."""
        notch = Mouse(*await self._locate((y, x)), "wheel_down" if lines > 0 else "wheel_up", "press")
        await self._sender.mouse([notch] * abs(lines), f"scroll {lines:+} at {y},{x}")

    @must_be_awaited
    async def focus(self) -> None:
        """Report that the window has gained the focus, once the app has asked to be told."""
        await self._sender.focus(True)

    @must_be_awaited
    async def blur(self) -> None:
        """Report that the window has lost the focus, once the app has asked to be told."""
        await self._sender.focus(False)

    @must_be_awaited
    async def resize(self, rows: int, cols: int) -> None:
        """Change the size of the window, and tell the server."""
        await self._sender.ready()
        self._receiver.resize(rows, cols)
        self._resized = {"rows": self.screen.size[0], "cols": self.screen.size[1]}
        self._waiter.note_input(f"resize to {rows}x{cols}")

    @must_be_awaited
    async def send(self, data: bytes) -> None:
        """Send bytes as they are, and at once."""
        _require(bytes | bytearray, data, "send() takes bytes; type() takes text")
        self._sender.send(bytes(data), f"send {_short(data)}", raw=True)

    # Waiting.

    @must_be_awaited
    async def expect(
        self,
        expected: Expected,
        *,
        region: Region | None = None,
        style: CellStyle | None = None,
        timeout: float | None = None,
    ) -> Screenshot:
        """Wait until the screen holds some text, matches a pattern or satisfies a predicate, and return that screen.

        With a `region`, which is (y, x, rows, cols), only that part is looked at. With a `style`, such as "reverse" or
        "bold fg=red", only text in that style counts. The whole screen is returned either way.
        """
        wanted = Expectation(expected, region, style)
        return await self._waiter.until(wanted.holds, str(wanted), timeout, wanted.near_miss)

    @must_be_awaited
    async def expect_gone(
        self,
        expected: Expected,
        *,
        region: Region | None = None,
        style: CellStyle | None = None,
        timeout: float | None = None,
    ) -> Screenshot:
        """Wait until what `expect` would wait for no longer holds, and return that screen."""
        unwanted = Expectation(expected, region, style)
        await self._waiter.first_text()  # Nothing is on a screen that the app has not drawn yet.
        return await self._waiter.until(lambda screen: not unwanted.holds(screen), f"{unwanted} to go", timeout)

    @must_be_awaited
    async def expect_snapshot(
        self,
        name: str | os.PathLike[str] | None = None,
        *,
        styles: bool = False,
        mask: Mask | Iterable[Mask] = (),
        region: Region | None = None,
        timeout: float | None = None,
    ) -> None:
        """Wait until the screen, or a `region` of it, equals the one kept in a file.

        `styles` adds colours, attributes and the cursor. `mask` hides what changes from run to run, such as a clock:
        each of its items is a compiled pattern, or a region as (y, x, rows, cols).
        """
        form = SnapshotFormat(styles, mask, region)
        await _snapshot.expect(self._waiter, _snapshot.locate(name), form, timeout)

    @must_be_awaited
    async def expect_copied(self, expected: Text, *, timeout: float | None = None) -> str:
        """Wait until the clipboard is exactly some text, or has a match for a pattern, and return what it holds."""
        if not isinstance(expected, str | re.Pattern):
            raise TypeError(f"expect_copied() takes text or a compiled pattern, not {expected!r}.")
        copied = ""

        def is_copied(_screen: Screenshot) -> object:
            nonlocal copied
            if self.clipboard is None:
                return False
            copied = self.clipboard
            return expected == copied if isinstance(expected, str) else expected.search(copied)

        def advice(_screen: Screenshot) -> str:
            return "The app has copied nothing." if self.clipboard is None else f"The clipboard has {copied!r:.1000}."

        await self._waiter.until(is_copied, f"{in_words(expected)} to be copied", timeout, advice)
        return copied

    @must_be_awaited
    async def expect_crash(self, *, timeout: float | None = None) -> BaseException:
        """Wait for the app to crash, and return what it raised. That crash then does not fail the test."""
        if self._handle.server is None:
            raise TypeError("Only a launched app's crash can be seen. After connect(), check the status from wait().")
        return await self._waiter.crash(timeout)

    @must_be_awaited
    async def wait(self, *, timeout: float | None = None) -> int:
        """Wait for the session to end and return its status. As in a shell, a signal gives 128 and its number."""
        return await self._waiter.status(timeout)

    # Connections.

    def pause_reading(self) -> None:
        """Stop reading the socket, as a suspended client does. Input can still be sent."""
        self._journal.note("connection", "pause reading")
        self._link.pause_reading()
        self._receiver.channel.pause_reading()  # for what the link has just passed on

    def resume_reading(self) -> None:
        """Read the socket again after `pause_reading`."""
        self._journal.note("connection", "resume reading")
        self._link.resume_reading()
        self._receiver.channel.resume_reading()

    @must_be_awaited
    async def drop(self) -> None:
        """Close the socket with no goodbye."""
        if not self.closed:
            self._receiver.trouble = "the test dropped the connection"
        await self._connection.close(abruptly=True)

    @must_be_awaited
    async def reconnect(self, **options: Unpack[TerminalOptions]) -> None:
        """Log in again after `drop`, or after the session has ended, with the same key and size but for `options`.

        The terminal starts blank. If the server has `linger`, the user is back in the app that they left.
        """
        if not self.closed:
            raise RuntimeError("This terminal is still connected: `await terminal.drop()` first.")
        if options.get("user", self._user) != self._user:
            raise ValueError("A terminal reconnects as the same user. For somebody else, use another().")
        await self._connection.close()
        await self._open({**self._options, **self._resized, **options})
        self._resized = {}

    @must_be_awaited
    async def another(self, **options: Unpack[TerminalOptions]) -> Terminal:
        """Open a terminal on the same server, like this one but for the options given. It is closed with this one."""
        terminal = Terminal(self._handle, {**self._options, **options})
        await terminal._open()
        self._others.append(terminal)
        return terminal

    @must_be_awaited
    async def run(
        self, command: str | Sequence[str], *, stdin: bytes = b"", timeout: float | None = None
    ) -> CommandResult:
        """Run a command with no terminal, as `ssh HOST COMMAND` does, and return its status and output.

        It logs in as this terminal's user, on a connection of its own. The words of a list are quoted as for a shell.
        """
        _require(bytes | bytearray, stdin, "run() takes bytes as stdin, as in text.encode()")
        line = command if isinstance(command, str) else shlex.join(command)
        return await _command.run(self._dialer, self._waiter, line, stdin, timeout)

    # The rest is private.

    async def _open(self, options: TerminalOptions | None = None) -> None:
        """Connect. If that fails, the terminal stays as it was."""
        options = options or self._options
        dialer = Dialer(self._handle, self._user, options)
        term, size = options.get("term", "xterm-256color"), (options.get("rows", 24), options.get("cols", 80))
        receiver = Receiver(*size, options.get("background") == "light", self._journal)
        self._journal.add("connection", " ".join(filter(None, ["connect", options.get("command")])))
        self._connection, self._link = await dialer.open(receiver, options.get("command"), term, size)
        self._options, self._dialer, self._receiver = options, dialer, receiver
        self._waiter = Waiter(receiver, self._handle, self._journal, dialer.timeout, self._link)
        self._sender = Sender(self._waiter, load(term))
        self._handle.on_crash.append(receiver.changed)

    def _with_others(self) -> list[Terminal]:
        return [self, *(each for other in self._others for each in other._with_others())]

    async def _close(self) -> None:
        for other in self._others:
            await other._close()
        if not self.closed:
            self._receiver.trouble = "the terminal was closed"
        await self._connection.close()

    async def _locate(
        self, where: Point | Text, purpose: str = "", region: Region | None = None, style: CellStyle | None = None
    ) -> Point:
        """Check that a place for the pointer is on the screen, or wait for some text and return where it is."""
        rows, cols = self.screen.size
        match where:
            case str() | re.Pattern():
                text = Expectation(where, region, style)
                screen = await self._waiter.until(text.find, f"{text}{purpose}", None, text.near_miss)
                return text.find(screen) or (0, 0)
            case (int(y), int(x)):
                if 0 <= y < rows and 0 <= x < cols:
                    return y, x
                raise ValueError(f"({y}, {x}) is outside a screen of {rows} rows and {cols} columns.")
        raise TypeError(f"The mouse goes to (row, column), to text or to a compiled pattern, not to {where!r}.")


def _require(kind: Any, value: object, advice: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"Cannot send {value!r:.60}: {advice}.")


def _short(text: str | bytes) -> str:
    return repr(text[:40]) + "..." * (len(text) > 40)
