"""One SSH session channel. It implements the `Channel` protocol that the lobby uses."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING, Final, TypeVarTuple

from curseskit._internal import DEFAULT_PTY_MODES

from ..._errors import CLOSING, Refusal
from ..._hosts.posix.termios_modes import decode_pty_modes
from ..._sessions.attachment import allowed_variables
from ..._sessions.channel import CONNECTION_FAILED, ChannelHandler, Request
from ..._sessions.refusal import INTERNAL_ERROR, say
from ..._telemetry.log import event
from . import reasons
from .internals.channel import BaseChannel, SessionCallbacks

if TYPE_CHECKING:
    from .connection import SSHConnection

MAX_VARIABLES: Final = 32
MAX_COMMAND: Final = 4096
MAX_TERM: Final = 128
#: Bytes of input that are kept from before the session starts.
MAX_EARLY_INPUT: Final = 4096
#: Seconds for a client to take the last output and close.
CLOSE_TIMEOUT: Final = 30.0
#: Bytes of output that may be unacknowledged, for a client that has been seen to acknowledge promptly.
MAX_UNACKNOWLEDGED: Final = 256 * 1024
#: A client over MAX_UNACKNOWLEDGED still gets one frame this often, in case it no longer acknowledges promptly.
PROBE_INTERVAL: Final = 2.0
_PIECE: Final = 16 * 1024

_Arguments = TypeVarTuple("_Arguments")


class SSHChannel(SessionCallbacks):
    """Collects a client's requests, hands the session to the lobby, and then carries its input and output."""

    def __init__(self, connection: SSHConnection) -> None:
        self._connection = connection
        self._tcp = connection.tcp
        self._loop = connection.listener.loop
        self._handler: ChannelHandler | None = None
        self._term: str | None = None
        self._size = (0, 0)
        self._pty_modes = DEFAULT_PTY_MODES
        self._command: str | None = None
        self._environ: dict[str, str] = {}
        self._held = bytearray()
        self._paused = self._started = self._counted = self._exited = self._input_ends = False
        self._timer: asyncio.TimerHandle | None = None
        self._full_window = 0
        #: The client is behind while its window is below this.
        self._low_window = 0
        self._probing = False
        self.ssh = BaseChannel(connection, self._loop, self)

    # What the lobby calls.

    @property
    def behind(self) -> bool:
        if self._tcp.stalled or self._connection.pacer.full or self.ssh.queuing:
            return True
        return self._low_window > 0 and self.ssh.send_window < self._low_window and not self._probing

    def write(self, data: bytes) -> None:
        self._send(data, None)

    def write_error(self, data: bytes) -> None:
        self._send(data, 1)

    def pause_reading(self) -> None:
        self._paused = True

    def resume_reading(self) -> None:
        self._paused = False
        held = self._held
        while held and self._handler and not self._paused:
            piece = bytes(held[:_PIECE])
            del held[:_PIECE]
            self._guarded(self._handler.received, piece)
        if not held and not self._paused:
            self.ssh.reopen_window()
            self._pass_on_end_of_input()

    def finish(self, status: int) -> None:
        self.ssh.exit(status)
        self._tcp.flush()

    def exit(self, status: int) -> None:
        if self._exited:
            return
        self._exited = True
        if self._counted:
            self._connection.session_closing()
        self._held.clear()
        self.ssh.exit(status)
        self._tcp.flush()
        self._set_timer(CLOSE_TIMEOUT, self._give_up)

    def _send(self, data: bytes, stream: int | None) -> None:
        ssh, connection = self.ssh, self._connection
        if connection.listener.closing:
            if not ssh.is_closing():
                ssh.write(data, stream)  # This is flushed with the exit status, which saves a write for each session.
            return
        is_small = connection.pacer.is_small(len(data))
        if is_small and stream is None and (packet := ssh.seal(data)):
            self._tcp.flush(packet)
        elif ssh.is_closing():
            return
        else:
            before, after = (False, False) if is_small else connection.pacer.pings_around(len(data), monotonic())
            self._tcp.cork()
            if before:
                connection.send_ping()
            if stream is None and (packet := ssh.seal(data)):
                self._tcp.write(packet)
            else:
                ssh.write(data, stream)
            if after:
                connection.send_ping()
            self._tcp.flush()
        if self._low_window and ssh.send_window < self._low_window:
            self._probing = False
            self._set_timer(PROBE_INTERVAL, self._probe)

    # What the client asks for.

    def connection_made(self, chan: object) -> None:
        self.ssh.set_write_buffer_limits(0, 0)
        self._full_window = self.ssh.send_window

    def terminal_requested(self, term: bytes, rows: int, cols: int, modes: bytes) -> bool:
        if self._started or not self._connection.visitor.may_have_terminal:
            return False
        self._term, self._size = term[:MAX_TERM].decode(errors="replace"), (rows, cols)
        self._pty_modes = decode_pty_modes(modes)
        return True

    def variable_received(self, name: bytes, value: bytes) -> bool:
        if self._started or len(self._environ) >= MAX_VARIABLES:
            return False
        allowed = allowed_variables({name.decode(errors="replace"): value.decode(errors="replace")})
        self._environ.update(allowed)
        return bool(allowed)

    def shell_requested(self) -> bool:
        return True

    def exec_requested(self, command: str) -> bool:
        self._command = command[: MAX_COMMAND + 1]
        return True

    def subsystem_requested(self, subsystem: str) -> bool:
        self._connection.count_refusal(reasons.NOT_A_SESSION)
        return False

    def session_started(self) -> None:
        self._started = True
        if not self._connection.listener.accepting:
            self._refuse(CLOSING)
        elif len(self._command or "") > MAX_COMMAND:
            self._refuse(reasons.LONG_COMMAND)
        else:
            self._guarded(self._admit)

    def _admit(self) -> None:
        connection = self._connection
        request = Request(
            visitor=connection.visitor,
            address=self._tcp.address,
            command=self._command,
            term=self._term,
            size=self._size,
            pty_modes=self._pty_modes,
            environ=self._environ,
            endpoints=self._tcp.endpoints,
        )
        self._handler = connection.listener.lobby.admit(request, self)
        if not self._exited:  # Being refused again and again does not keep a connection open.
            self._counted = True
            connection.session_began()
            if (self._held or self._input_ends) and not self._paused:
                self.resume_reading()

    def _refuse(self, refusal: Refusal) -> None:
        self._connection.count_refusal(refusal)
        self._say_and_fail(refusal.message)

    def _say_and_fail(self, message: str) -> None:
        say(self, message, self._term)
        self.exit(1)

    # What the client sends.

    def data_received(self, data: bytes, datatype: int | None) -> None:
        if self._handler is None:
            self._held += data[: MAX_EARLY_INPUT - len(self._held)]
        elif self._paused:
            self._held += data
        else:
            self._guarded(self._handler.received, data)
            self.ssh.reopen_window()

    def eof_received(self) -> bool:
        self._input_ends = True
        self._pass_on_end_of_input()
        return True  # Otherwise asyncssh would close our direction too.

    def _pass_on_end_of_input(self) -> None:
        if self._input_ends and self._handler and not self._held:
            self._input_ends = False
            self._guarded(self._handler.input_ended)

    def terminal_size_changed(self, width: int, height: int, pixwidth: int, pixheight: int) -> None:
        if self._handler:
            self._guarded(self._handler.resized, height, width)
        else:
            self._size = (height, width)

    def window_returned(self, size: int) -> None:
        """Called when the client reopens its window. MAX_UNACKNOWLEDGED applies once it has done so below that."""
        window = self.ssh.send_window
        if window > self._full_window:
            self._full_window, self._low_window = window, 0
        elif size and self._term is not None and self._full_window - (window - size) < MAX_UNACKNOWLEDGED:
            self._low_window = self._full_window - MAX_UNACKNOWLEDGED
        self.resume_writing()

    def resume_writing(self) -> None:
        if self._handler and not self._exited and not self.behind:
            self._guarded(self._handler.caught_up)

    def _probe(self) -> None:
        self._probing = True
        self.resume_writing()

    # The end.

    @property
    def has_terminal(self) -> bool:
        """Whether a session has used the client's terminal, and the client has yet to close the channel."""
        return self._term is not None and self._handler is not None

    def drop(self, message: str) -> None:
        """End as a lost connection does, so that the session may linger, but tell the client."""
        if not self._exited:
            self._release()
            say(self, message, self._term)
            self.exit(CONNECTION_FAILED)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.channels.remove(self)
        self._uncount()
        self._exited = True
        self._release()

    def _give_up(self) -> None:
        self.ssh.discard_output()
        self._release()

    def _release(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        self._uncount()
        handler, self._handler = self._handler, None
        if handler:
            self._guarded(handler.lost)

    def _uncount(self) -> None:
        if self._counted:
            self._counted = False
            self._connection.session_ended(was_closing=self._exited)

    def _set_timer(self, seconds: float, callback: Callable[[], None]) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, callback)

    def _guarded(self, callback: Callable[[*_Arguments], None], *arguments: *_Arguments) -> None:
        """Call into the lobby, and end this channel if that raises. asyncssh would silently close all channels."""
        try:
            callback(*arguments)
        except Exception as error:
            event("internal_error", level=logging.ERROR, error=error, user=self._connection.visitor.name)
            self._release()
            self._say_and_fail(INTERNAL_ERROR)
