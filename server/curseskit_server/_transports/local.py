"""`curseskit run`: one session, on the terminal that the command was typed in."""

from __future__ import annotations

import asyncio
import getpass
import logging
import os
import select
import shutil
import signal
import sys
import tempfile
import termios
import tty
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractAsyncContextManager, ExitStack, contextmanager, suppress

from .._auth.visitor import Visitor
from .._errors import SetupError
from .._hosts.posix.termios_modes import read_pty_modes
from .._routes.lobby import Lobby
from .._sessions.attachment import Attachment
from .._sessions.channel import ChannelHandler, Request
from .._sessions.destination import NOWHERE
from .._telemetry.tracebacks import app_traceback
from .debugger import debugger_given

_STDIN, _STDOUT, _STDERR = 0, 1, 2
#: How many seconds the event loop has to act on a signal. After that, the app is taken to be holding the loop.
_TIME_TO_ANSWER = 1.0

#: Serves the app, and tells the function that it is given of each crash.
_Serving = Callable[[Callable[[str | None, BaseException], None]], AbstractAsyncContextManager[Lobby]]


def run_locally(serving: _Serving) -> int:
    """Run an app of any kind to its end, and return its status. Ctrl-\\ stops one that will not end."""
    if not (os.isatty(_STDIN) and os.isatty(_STDOUT)):
        raise SetupError("`curseskit run` needs a terminal, but its input or output is redirected.")
    crashes: list[BaseException] = []
    with _unlogged(), _stray_output_held() as screen:
        try:
            status = asyncio.run(_run(serving, screen, crashes))
        except KeyboardInterrupt:
            status = 128 + signal.SIGINT
    for crash in crashes:
        print(app_traceback(crash), file=sys.stderr)
    return status


async def _run(serving: _Serving, screen: int, crashes: list[BaseException]) -> int:
    terminal = _LocalChannel(screen)
    rows, cols = terminal.size()
    request = Request(
        visitor=Visitor(_user()),
        address="127.0.0.1",
        transport="local",
        term=os.environ.get("TERM", ""),
        size=(rows, cols),
        pty_modes=read_pty_modes(_STDIN),
        environ=dict(os.environ),
        shows_crashes=True,
    )
    with debugger_given(terminal.given_back), ExitStack() as outlasting_the_session:
        async with serving(lambda _, error: crashes.append(error)) as lobby:
            outlasting_the_session.enter_context(_raw_mode())
            outlasting_the_session.enter_context(_signals(terminal, crashes))
            terminal.start(lobby.admit(request, terminal))
            return await terminal.status


class _LocalChannel:
    """The local terminal as a Channel. Writes block, so it is never behind."""

    behind = False

    def __init__(self, screen: int) -> None:
        self._screen = screen
        self._shells_modes = termios.tcgetattr(_STDIN)
        self._loop = asyncio.get_running_loop()
        self._handler: ChannelHandler | None = None
        self.status: asyncio.Future[int] = self._loop.create_future()
        self.hung_up = False

    def start(self, handler: ChannelHandler) -> None:
        self._handler = handler
        self.resume_reading()

    def size(self) -> tuple[int, int]:
        cols, rows = os.get_terminal_size(self._screen)
        return rows, cols

    def resized(self) -> None:
        if self._handler:
            self._handler.resized(*self.size())

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # The terminal has gone, which reading will notice.
            while data:
                select.select([], [self._screen], [])
                with suppress(BlockingIOError):
                    data = data[os.write(self._screen, data) :]

    write_error = write

    def pause_reading(self) -> None:
        self._loop.remove_reader(_STDIN)

    def resume_reading(self) -> None:
        if not self.status.done():
            self._loop.add_reader(_STDIN, self._read)

    def exit(self, status: int) -> None:
        self.pause_reading()
        if not self.status.done():
            self.status.set_result(status)
        self._handler = None

    finish = exit

    def stop(self, signum: int) -> None:
        """End the run as a disconnect does, which puts the terminal back."""
        handler = self._handler
        self.hung_up |= signum == signal.SIGHUP
        self.exit(128 + signum)
        if handler:
            handler.lost()

    @contextmanager
    def given_back(self) -> Iterator[None]:
        """Inside the block the terminal is as the shell left it, with standard input and output on it."""
        with ExitStack() as undo:
            if (
                isinstance(attachment := self._handler, Attachment)
                and (destination := attachment.destination).scheduler
            ):
                attachment.go_to(NOWHERE)
                undo.callback(lambda: None if attachment.gone else attachment.go_to(destination))
                self.pause_reading()
                undo.callback(self.resume_reading)
            undo.callback(termios.tcsetattr, _STDIN, termios.TCSADRAIN, termios.tcgetattr(_STDIN))
            termios.tcsetattr(_STDIN, termios.TCSADRAIN, self._shells_modes)
            undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
            undo.enter_context(_output_sent_to(self._screen, [_STDOUT, _STDERR]))
            yield

    def _read(self) -> None:
        try:
            data = os.read(_STDIN, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.stop(signal.SIGHUP)
        elif self._handler:
            self._handler.received(data)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return str(os.getuid())


@contextmanager
def _raw_mode() -> Iterator[None]:
    """Send every key to the app inside the block, as SSH does, except the key that quits (Ctrl-\\)."""
    before = termios.tcgetattr(_STDIN)
    tty.setraw(_STDIN, termios.TCSADRAIN)
    try:
        modes = termios.tcgetattr(_STDIN)
        modes[tty.LFLAG] |= termios.ISIG
        for key in (termios.VINTR, termios.VSUSP):
            modes[tty.CC][key] = os.fpathconf(_STDIN, "PC_VDISABLE")
        termios.tcsetattr(_STDIN, termios.TCSADRAIN, modes)
        yield
    finally:
        with suppress(termios.error):
            termios.tcsetattr(_STDIN, termios.TCSAFLUSH, before)


@contextmanager
def _signals(terminal: _LocalChannel, crashes: list[BaseException]) -> Iterator[None]:
    loop = asyncio.get_running_loop()

    def ask_to_stop(signum: int, frame: object) -> None:
        signal.setitimer(signal.ITIMER_REAL, _TIME_TO_ANSWER)
        loop.call_soon_threadsafe(stop, signum)

    def stop(signum: int) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        terminal.stop(signum)

    def interrupt(signum: int, frame: object) -> None:
        crashes.append(KeyboardInterrupt("the app was stopped here, where it ran without an await"))
        raise crashes[-1]

    loop.add_signal_handler(signal.SIGWINCH, terminal.resized)
    stoppers = (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP)
    before = {signum: signal.signal(signum, ask_to_stop) for signum in stoppers}
    before[signal.SIGALRM] = signal.signal(signal.SIGALRM, interrupt)
    try:
        yield
    finally:
        loop.remove_signal_handler(signal.SIGWINCH)
        signal.setitimer(signal.ITIMER_REAL, 0)
        if terminal.hung_up:  # The kernel and the shell may each yet send SIGHUP, which would cut atexit short.
            before[signal.SIGHUP] = lambda signum, frame: None
        for signum, handler in before.items():
            signal.signal(signum, handler)


@contextmanager
def _stray_output_held() -> Iterator[int]:
    """Keep a coroutine app's prints and warnings off its screen, and show them afterwards. Gives the screen's fd."""
    with tempfile.TemporaryFile() as held:
        try:
            with _output_sent_to(held.fileno(), filter(os.isatty, (_STDOUT, _STDERR))) as real:
                yield real[_STDOUT]
        finally:
            held.seek(0)
            with suppress(OSError), open(_STDOUT, "wb", closefd=False) as screen:
                shutil.copyfileobj(held, screen)


@contextmanager
def _output_sent_to(target: int, descriptors: Iterable[int]) -> Iterator[dict[int, int]]:
    """Point descriptors at `target` inside the block. Gives a copy of each, as it was before."""
    real = {fd: os.dup(fd) for fd in descriptors}
    _flush()
    for fd in real:
        os.dup2(target, fd)
    try:
        yield real
    finally:
        _flush()
        for fd, copy in real.items():
            os.dup2(copy, fd)
            os.close(copy)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


@contextmanager
def _unlogged() -> Iterator[None]:
    """Turn the server's log off inside the block. There is no operator, and a crash is shown as a traceback."""
    logger = logging.getLogger("curseskit")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
