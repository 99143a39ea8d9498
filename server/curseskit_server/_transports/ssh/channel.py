"""One SSH session channel. It implements the `Channel` protocol that the lobby uses."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from itertools import islice
from time import monotonic
from typing import TYPE_CHECKING, Final, TypeVarTuple

from ..._errors import BANNED, CLOSING, Refusal
from ..._hosts.posix.termios_modes import decode_pty_modes
from ..._sessions.attachment import allowed_variables
from ..._sessions.channel import CONNECTION_FAILED, ChannelHandler, Request
from ..._sessions.refusal import INTERNAL_ERROR, say
from ..._telemetry.faults import internal_error
from . import reasons
from .library import asyncssh
from .undocumented import send_window

if TYPE_CHECKING:
    from ..._auth.visitor import Visitor
    from .connection import SSHConnection

MAX_VARIABLES: Final = 32
MAX_COMMAND: Final = 4096
MAX_TERM: Final = 128
#: Bytes of input that are kept from before the session is asked for.
MAX_EARLY_INPUT: Final = 4096
#: The connection's overhead from a channel's opening to its start. asyncssh keeps every variable that is sent in it.
MAX_EARLY_OVERHEAD: Final = 256 * 1024
#: Seconds for a client to take the last output and close.
CLOSE_TIMEOUT: Final = 30.0
#: Bytes of output that may be unacknowledged, for a client that has been seen to acknowledge promptly.
MAX_UNACKNOWLEDGED: Final = 256 * 1024
#: A client over MAX_UNACKNOWLEDGED still gets one frame this often, in case it no longer acknowledges promptly.
PROBE_INTERVAL: Final = 2.0
_PIECE: Final = 16 * 1024

_Arguments = TypeVarTuple("_Arguments")


class SSHChannel(asyncssh.SSHServerSession[bytes]):
    """Hands a client's request for a session to the lobby, and then carries its input and output."""

    _ssh: asyncssh.SSHServerChannel[bytes]

    def __init__(self, connection: SSHConnection) -> None:
        self._connection = connection
        self._tcp = connection.tcp
        self._handler: ChannelHandler | None = None
        self._term: str | None = None
        #: The connection's overhead when the channel was opened, or None once a session has been asked for.
        self._opened_at: int | None = connection.overhead
        #: The checking of the client's rights, and later a timer. Each replaces the one before.
        self._pending: asyncio.Task[None] | asyncio.TimerHandle | None = None
        self._held = bytearray()
        self._paused = self._taking_held = self._input_ends = False
        self._counted = self._exited = False
        #: The exit status, once there is one. It is sent when asyncssh holds no more output.
        self._status: int | None = None
        self._queuing = self._probing = False
        # The client's window when it is fully open, and as it was last seen. The client is behind below the third.
        self._full_window = self._window = self._low_window = 0

    # What the lobby calls.

    @property
    def behind(self) -> bool:
        connection = self._connection
        if self._tcp.stalled or connection.pacer.full or self._queuing or connection.exchanging_keys:
            return True
        return self._window < self._low_window and not self._probing

    def write(self, data: bytes) -> None:
        self._send(data, None)

    def write_error(self, data: bytes) -> None:
        self._send(data, asyncssh.EXTENDED_DATA_STDERR)

    def pause_reading(self) -> None:
        self._paused = True

    def resume_reading(self) -> None:
        self._paused = False
        held = self._held
        while self._handler and not self._paused:
            if not held:
                # asyncssh reopens the window as soon as it resumes, so all that it holds is taken off it at once.
                self._taking_held = True
                self._ssh.resume_reading()
                self._taking_held = False
                if not held:
                    self._pass_on_end_of_input()
                    return
                self._stop_input()
            piece = bytes(held[:_PIECE])
            del held[:_PIECE]
            self._guarded(self._handler.received, piece)

    def finish(self, status: int) -> None:
        if self._status is None:
            self._status = status
            self._held.clear()
            if not self._queuing:
                self._ssh.exit(status)
            self._tcp.flush()

    def exit(self, status: int) -> None:
        if self._exited:
            return
        self._exited = True
        if self._counted:
            self._connection.session_closing()
        self.finish(status)
        self._set_timer(CLOSE_TIMEOUT, self._give_up)

    def _send(self, data: bytes, stream: int | None) -> None:
        ssh, tcp, connection = self._ssh, self._tcp, self._connection
        if self._status is not None or not data or ssh.is_closing():
            return
        if connection.listener.closing:
            ssh.write(data, stream)  # This is flushed with the exit status, which saves a write for each session.
            return
        size, pacer = len(data), connection.pacer
        before, after = (False, False) if pacer.is_small(size) else pacer.pings_around(size, monotonic())
        if self._full_window:
            self._count_window(size)
        tcp.cork()
        if before:
            connection.send_ping()
        queued = tcp.queued
        ssh.write(data, stream)
        if tcp.queued > queued:
            connection.overhead_at_output = connection.overhead
        elif not self._queuing:
            connection.exchanging_keys = True
        if after:
            connection.send_ping()
        tcp.flush()
        if self._window < self._low_window:
            self._probing = False
            self._connection.looking[self] = None
            self._set_timer(PROBE_INTERVAL, self._probe)

    # What the client asks for.

    def connection_made(self, chan: asyncssh.SSHServerChannel[bytes]) -> None:
        self._ssh = chan
        chan.set_write_buffer_limits(0, 0)
        chan.resume_reading()  # asyncssh would hold a window of input until the session starts.
        self._connection.looking[self] = None

    def pty_requested(self, term_type: str, term_size: object, term_modes: Mapping[int, int]) -> bool:
        if self._opened_at is None or not self._connection.visitor.may_have_terminal:
            return False
        self._term = term_type[:MAX_TERM]
        self._full_window = self._window = send_window(self._ssh)
        return True

    def shell_requested(self) -> bool:
        return True

    def exec_requested(self, command: str) -> bool:
        return True

    def subsystem_requested(self, subsystem: str) -> bool:
        if subsystem == "sftp" and self._connection.listener.lobby.files:
            self._term = None  # Its packets must pass unchanged.
            return True
        self._connection.count_refusal(reasons.NOT_A_SESSION)
        return False

    def session_started(self) -> None:
        self._opened_at = None
        if len(self._ssh.get_command() or "") > MAX_COMMAND:
            self._refuse(reasons.LONG_COMMAND)
        else:
            self._pending = asyncio.create_task(self._check_rights())

    async def _check_rights(self) -> None:
        connection = self._connection
        try:
            visitor = await connection.present_rights(terminal=self._term is not None)
            self._pending = None
            if not connection.listener.accepting:
                self._refuse(CLOSING)
            elif visitor is None:
                self._refuse(BANNED if connection.listener.rules.bans(connection.visitor) else reasons.RIGHTS_ENDED)
            elif not self._ssh.is_closing():
                self._admit(visitor)
        except Exception as error:
            self._crash(error)

    def _admit(self, visitor: Visitor) -> None:
        ssh = self._ssh
        cols, rows, width, height = ssh.get_terminal_size()
        modes = b"".join(bytes([code]) + value.to_bytes(4) for code, value in ssh.get_terminal_modes().items())
        request = Request(
            visitor=visitor,
            address=self._tcp.address,
            command=ssh.get_command(),
            sftp=ssh.get_subsystem() is not None,
            term=self._term,
            size=(rows, cols),
            pixels=(height, width),
            pty_modes=decode_pty_modes(modes),
            environ=_variables(ssh.get_environment_bytes()),
            endpoints=self._tcp.endpoints,
        )
        self._handler = self._connection.listener.lobby.admit(request, self)
        if not self._exited:  # Being refused again and again does not keep a connection open.
            self._counted = True
            self._connection.session_began()
            if not self._paused:
                self.resume_reading()

    def _refuse(self, refusal: Refusal) -> None:
        self._connection.count_refusal(refusal)
        self._say_and_fail(refusal.message)

    def _say_and_fail(self, message: str) -> None:
        say(self, message, self._term)
        self.exit(1)

    # What the client sends.

    def data_received(self, data: bytes, datatype: int | None) -> None:
        self._connection.overhead -= len(data)
        if self._status is not None:
            return
        if self._handler and not self._paused and not self._taking_held:
            self._guarded(self._handler.received, data)
        elif self._opened_at is not None:
            self._held += data[: MAX_EARLY_INPUT - len(self._held)]
        else:
            self._held += data
            if not self._taking_held:
                self._stop_input()

    def _stop_input(self) -> None:
        self._ssh.pause_reading()
        self._connection.looking[self] = None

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
            self._guarded(self._handler.resized, height, width, (pixheight, pixwidth))

    def look(self) -> None:
        """See what the client's last bytes have done to the channel, where asyncssh has no callback that says so."""
        if self._opened_at is not None:
            if self._connection.overhead - self._opened_at > MAX_EARLY_OVERHEAD:
                self._tcp.refuse(reasons.FLOOD)
        elif self._ssh.is_closing():
            self._ssh.abort()  # asyncssh would report the client's close only after all the input that it holds.
        elif self._window < self._low_window:
            self._count_window(0)
            self.wake()
        elif not self._held and self._status is None:
            self._connection.looking.pop(self, None)

    # The pace of output.

    def _count_window(self, used: int) -> None:
        """Follow the client's window. MAX_UNACKNOWLEDGED applies once the client has reopened it below that."""
        window = send_window(self._ssh)
        if window > self._full_window:
            self._full_window, self._low_window = window, 0
        elif window > self._window > self._full_window - MAX_UNACKNOWLEDGED:
            self._low_window = self._full_window - MAX_UNACKNOWLEDGED
        self._window = window - used if window > used else 0

    def pause_writing(self) -> None:
        self._queuing = True

    def resume_writing(self) -> None:
        self._queuing = False
        if self._status is None:
            self.wake()
        else:
            self._ssh.exit(self._status)

    def wake(self) -> None:
        if self._handler and not self._exited and not self.behind:
            self._guarded(self._handler.caught_up)

    def _probe(self) -> None:
        self._probing = True
        self.wake()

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
        self._connection.looking.pop(self, None)
        self._uncount()
        self._exited = True
        self._release()

    def _give_up(self) -> None:
        self._ssh.abort()
        self._release()

    def _release(self) -> None:
        if self._pending:
            self._pending.cancel()
            self._pending = None
        self._uncount()
        handler, self._handler = self._handler, None
        if handler:
            self._guarded(handler.lost)

    def _uncount(self) -> None:
        if self._counted:
            self._counted = False
            self._connection.session_ended(was_closing=self._exited)

    def _set_timer(self, seconds: float, callback: Callable[[], None]) -> None:
        if self._pending:
            self._pending.cancel()
        self._pending = self._connection.listener.loop.call_later(seconds, callback)

    def _guarded(self, callback: Callable[[*_Arguments], None], *arguments: *_Arguments) -> None:
        """Call into the lobby, and end this channel if that raises. asyncssh would close all the client's channels."""
        try:
            callback(*arguments)
        except Exception as error:
            self._crash(error)

    def _crash(self, error: Exception) -> None:
        internal_error(error, user=self._connection.visitor.name)
        self._release()
        self._say_and_fail(INTERNAL_ERROR)


def _variables(sent: Mapping[bytes, bytes]) -> dict[str, str]:
    environ = {name.decode(errors="replace"): value.decode(errors="replace") for name, value in sent.items()}
    return dict(islice(allowed_variables(environ).items(), MAX_VARIABLES))
