"""A channel as asyncio's three streams, with backpressure in both directions."""

from __future__ import annotations

import asyncio
import signal
from collections import deque
from collections.abc import Callable
from typing import Final

from .attachment import Attachment
from .destination import Destination

#: Bytes of output that are sent in one turn of the event loop. `drain` waits while more than this is queued.
_TURN: Final = 64 * 1024
#: The most that an SSH client takes in one packet.
_PIECE: Final = 32 * 1024


class CommandStreams(Destination):
    """Joins small writes, sends them while the client keeps up, and reads no further ahead than the command does."""

    def __init__(self, attachment: Attachment, max_unread_input: int) -> None:
        self._attachment = attachment
        self._channel = attachment.channel
        self._loop = asyncio.get_running_loop()
        #: Both output streams wait here, so that they keep their order.
        self._queue: deque[tuple[Callable[[bytes], None], bytearray]] = deque()
        self._queued = 0
        self._send_due = self._paused = False
        self._emptied = asyncio.Event()
        # A reader stops the client at twice its limit, which is also the longest line that it gives.
        self.stdin = asyncio.StreamReader(max_unread_input)
        self._input = _ReaderTransport(attachment)
        self.stdin.set_transport(self._input)
        self._outputs = (_WriterTransport(self, self._channel.write), _WriterTransport(self, self._channel.write_error))
        self.stdout, self.stderr = (
            asyncio.StreamWriter(output, output.protocol, None, self._loop) for output in self._outputs
        )
        self._input_has_ended = False

    @property
    def full(self) -> bool:
        return self._input.full

    def caught_up(self) -> None:
        self._regulate()

    def received(self, data: bytes) -> None:
        ends = False
        if self._attachment.request.term is not None:
            # A terminal sends raw keys. Ctrl-C stops the command, and Ctrl-D ends its input.
            if b"\x03" in data:
                self._attachment.dismiss(128 + signal.SIGINT)
            data, end, _ = data.replace(b"\r", b"\n").partition(b"\x04")
            ends = bool(end)
        if not self._input_has_ended:
            self.stdin.feed_data(data)
        if ends:
            self.input_ended()

    def input_ended(self) -> None:
        self._input_has_ended = True
        self.stdin.feed_eof()

    def put(self, send: Callable[[bytes], None], data: bytes | bytearray | memoryview) -> None:
        if self._attachment.request.term is not None:
            data = bytes(data).replace(b"\n", b"\r\n")
        if not self._queue or self._queue[-1][0] != send:
            self._queue.append((send, bytearray()))
        pending = self._queue[-1][1]
        self._queued -= len(pending)
        pending += data
        self._queued += len(pending)
        self._regulate()

    async def flushed(self) -> None:
        """Wait until the channel has been given all output."""
        while self._queue:
            self._emptied.clear()
            await self._emptied.wait()

    def close(self) -> None:
        """Discard the output that is left, and wake whatever waits in `drain`."""
        self._queue.clear()
        self._queued = 0
        for output in self._outputs:
            output.close()

    @property
    def _may_send(self) -> bool:
        return not (self._attachment.gone or self._channel.behind)

    def _regulate(self) -> None:
        if self._queue and not self._send_due and self._may_send:
            self._send_due = True
            self._loop.call_soon(self._send)
        if self._paused != (self._queued >= _TURN):
            self._paused = not self._paused
            for output in self._outputs:
                output.regulate(self._paused)

    def _send(self) -> None:
        self._send_due = False
        sent = 0
        while self._queue and sent < _TURN and self._may_send:
            send, pending = self._queue[0]
            piece = bytes(pending[:_PIECE])
            del pending[:_PIECE]
            if not pending:
                self._queue.popleft()
            sent += len(piece)
            self._queued -= len(piece)
            send(piece)
        if sent:
            self._attachment.note_activity()
        if not self._queue:
            self._emptied.set()
        self._regulate()


class _ReaderTransport(asyncio.ReadTransport):
    """Takes a StreamReader's word that its buffer is full, or has room again."""

    def __init__(self, attachment: Attachment) -> None:
        super().__init__()
        self._attachment = attachment
        self.full = False

    def pause_reading(self) -> None:
        self.full = True
        self._attachment.regulate_input()

    def resume_reading(self) -> None:
        self.full = False
        self._attachment.regulate_input()


class _WriterTransport(asyncio.WriteTransport):
    """What a StreamWriter writes to."""

    def __init__(self, streams: CommandStreams, send: Callable[[bytes], None]) -> None:
        super().__init__()
        self.protocol = asyncio.StreamReaderProtocol(asyncio.StreamReader())
        self._streams: CommandStreams | None = streams
        self._send = send

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if isinstance(data, str):
            raise TypeError("a command's streams take bytes: write text.encode()")
        if self._streams is None:
            raise BrokenPipeError("this stream is closed")
        if data:
            self._streams.put(self._send, data)

    def regulate(self, paused: bool) -> None:
        if self._streams:
            (self.protocol.pause_writing if paused else self.protocol.resume_writing)()

    def can_write_eof(self) -> bool:
        return False

    def is_closing(self) -> bool:
        return self._streams is None

    def close(self) -> None:
        if self._streams:
            self._streams = None
            self.protocol.connection_lost(None)
