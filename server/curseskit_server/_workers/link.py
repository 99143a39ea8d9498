"""The one connection between the supervisor and a worker: framed messages on a Unix socket, which can carry sockets."""

from __future__ import annotations

import asyncio
import select
import socket
import struct
import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from math import inf
from time import monotonic
from typing import Any, Final

from msgspec import msgpack

from .._telemetry.faults import internal_error

#: The most sockets that may be on their way at a time.
MAX_SOCKETS: Final = 16

_LENGTH: Final = struct.Struct("!I")
_READ_SIZE: Final = 256 * 1024


class WorkerLink:
    """Either end of the link. A frame is a length, and then a MessagePack list: a handler's name and its arguments.

    Nothing that is called on the event loop waits for the socket. The messages of one turn of the loop go in one write.
    """

    def __init__(self, sock: socket.socket) -> None:
        self.handlers: dict[str, Callable[..., object]] = {"ask": self._asked, "answer": self._answered}
        #: Each is called once the other end has closed or died, or this end is closed.
        self.on_closed: list[Callable[[], object]] = []
        #: Each is called when all that was queued has been written.
        self.on_written: list[Callable[[], object]] = []
        self._socket = sock
        self._loop: asyncio.AbstractEventLoop | None = None
        self._incoming = bytearray()
        self._arrived: list[socket.socket] = []
        #: Guards `_outgoing`, `_passing` and `_written`, since the log's thread sends too.
        self._lock = threading.Lock()
        self._outgoing = bytearray()
        self._passing: list[socket.socket] = []
        self._written = 0
        self._write_is_due = False
        self._questions: dict[int, asyncio.Future[Any]] = {}
        self._numbers = count()

    def open(self) -> None:
        """Begin to call the handlers, on the running loop."""
        self._loop = asyncio.get_running_loop()
        self._socket.setblocking(False)
        self._loop.add_reader(self._socket, self._read)
        self._write()

    def stop(self) -> None:
        """Leave the event loop. `send_and_wait` still works."""
        loop, self._loop = self._loop, None
        if loop:
            loop.remove_reader(self._socket)
            loop.remove_writer(self._socket)

    def close(self) -> None:
        """Handle what has arrived, and drop what has not been written."""
        while self._loop and self._read():
            pass
        self._end()
        self._socket.close()

    # Sending.

    @property
    def backlog(self) -> int:
        """How many bytes wait to be written."""
        return len(self._outgoing)

    def send(self, name: str, *arguments: object, sockets: Sequence[socket.socket] = ()) -> None:
        """Queue a message. The link takes over the `sockets`, which the handler gets from `take_sockets`."""
        self._queue(name, arguments, sockets)
        if self._loop and not self._write_is_due:
            self._write_is_due = True
            self._loop.call_soon(self._write)

    def send_and_wait(self, name: str, *arguments: object, timeout: float = inf) -> None:
        """Send a message from another thread or with no event loop, and wait until it has been written."""
        end, deadline = self._queue(name, arguments, ()), monotonic() + timeout
        writable = select.poll()
        while not self._flush() and self._written < end and monotonic() < deadline:
            writable.register(self._socket, select.POLLOUT)
            writable.poll(100)

    def ask(self, name: str, *arguments: object) -> asyncio.Future[Any]:
        """Send a message whose handler is first given a function to answer with. Cancelling gives the answer up."""
        number = next(self._numbers)
        answer = self._questions[number] = asyncio.get_running_loop().create_future()
        answer.add_done_callback(lambda _: self._questions.pop(number))
        self.send("ask", number, name, *arguments)
        return answer

    def _queue(self, name: str, arguments: Sequence[object], sockets: Sequence[socket.socket]) -> int:
        message = msgpack.encode([name, *arguments])
        with self._lock:
            self._outgoing += _LENGTH.pack(len(message)) + message
            self._passing += sockets
            return self._written + len(self._outgoing)

    def _write(self) -> None:
        if self._loop:
            self._write_is_due = not self._flush()
            if self._write_is_due:
                self._loop.add_writer(self._socket, self._write)
            else:
                self._loop.remove_writer(self._socket)
                for callback in self.on_written:
                    callback()

    def _flush(self) -> bool:
        """Write as much as the socket takes, and return whether that was all."""
        with self._lock:
            try:
                if self._passing:
                    sent = socket.send_fds(self._socket, [self._outgoing[:1]], [s.fileno() for s in self._passing])
                else:
                    sent = self._socket.send(self._outgoing, socket.MSG_DONTWAIT) if self._outgoing else 0
            except BlockingIOError:
                return False
            except OSError:  # The other end is gone.
                sent = len(self._outgoing)
            while self._passing:
                self._passing.pop().close()
            del self._outgoing[:sent]
            self._written += sent
            return not self._outgoing

    # Receiving.

    def first_message(self) -> list[Any]:
        """Wait for a message and return its arguments, before the link is opened."""
        (length,) = _LENGTH.unpack(self._socket.recv(_LENGTH.size, socket.MSG_WAITALL))
        return list(msgpack.decode(self._socket.recv(length, socket.MSG_WAITALL))[1:])

    def take_sockets(self) -> list[socket.socket]:
        """The sockets that have arrived. The last ones are missing if this process is out of descriptors."""
        sockets, self._arrived = self._arrived, []
        return sockets

    def _read(self) -> bool:
        """Handle the messages of one read, and return whether there may be more."""
        try:
            data, descriptors, _, _ = socket.recv_fds(self._socket, _READ_SIZE, MAX_SOCKETS)
        except BlockingIOError:
            return False
        except OSError:
            data, descriptors = b"", []
        for descriptor in descriptors:
            self._arrived.append(arrived := socket.socket(fileno=descriptor))
            arrived.set_inheritable(False)
        incoming = self._incoming
        incoming += data
        while len(incoming) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(incoming)[0]
            if len(incoming) < end:
                break
            name, *arguments = msgpack.decode(incoming[_LENGTH.size : end])
            del incoming[:end]
            try:
                self.handlers[name](*arguments)
            except Exception as error:
                internal_error(error, message=name)
        if not data:
            self._end()
        return bool(data)

    def _end(self) -> None:
        self.stop()
        while self._passing:
            self._passing.pop().close()
        while self.on_closed:
            self.on_closed.pop()()

    def _asked(self, number: int, name: str, *arguments: object) -> None:
        self.handlers[name](partial(self.send, "answer", number), *arguments)

    def _answered(self, number: int, value: object) -> None:
        if (answer := self._questions.get(number)) and not answer.done():
            answer.set_result(value)
