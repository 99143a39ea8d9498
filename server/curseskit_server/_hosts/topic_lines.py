"""Topics for a script or a program, as JSON lines on a socket. docs/topics.md describes the lines.

The program may be a stranger's, so each buffer has a bound, and a sandbox that asks too much is made to wait.
"""

from __future__ import annotations

import asyncio
import json
import socket
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import AsyncExitStack, aclosing, suppress
from fnmatch import fnmatchcase
from functools import partial
from time import monotonic
from typing import Any, Final

from msgspec import to_builtins

from curseskit import Gap, Member, Message, Presence, Topic
from curseskit._internal import Memberships, SessionIO, check_name

from .._config.settings import App

#: The most bytes in a request. A message of 64 KiB fits, even with all that is not ASCII written as escapes.
MAX_LINE: Final = 256 * 1024
#: The most topics that a sandbox may be a member of at a time.
MAX_SANDBOX_TOPICS: Final = 16
#: How many requests a sandbox may make each second, and at once.
RATE: Final = 100
BURST: Final = 200
#: A request counts once more for each so many bytes, and all that once more for each so many members that it wakes.
BYTES_PER_REQUEST: Final = 4096
MEMBERS_PER_REQUEST: Final = 50
#: Seconds for which the requests that a program has left behind are still carried out.
LAST_REQUESTS_TIME: Final = 2.0

_CHUNK: Final = 64 * 1024
_VERBS: Final = {"join", "publish", "leave"}
_USAGE: Final = 'a request is a JSON object with "join", "leave", or "publish" and "data"'
_encode: Final = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), allow_nan=False).encode


class TopicLines:
    """The server's end of one session's socket, while it is entered. It costs next to nothing until it is used."""

    def __init__(self, session_io: SessionIO, app: App) -> None:
        self._session_io = session_io
        self._allowed = app.allow_topic if app.isolation == "sandbox" else None
        self._loop = asyncio.get_running_loop()
        self._socket: socket.socket | None = None
        self._serving: asyncio.Task[None] | None = None
        self._has_ended = False

    @property
    def allows_any(self) -> bool:
        return self._allowed is None or bool(self._allowed)

    def connect(self) -> socket.socket:
        """Make the socket, and return the program's end. Any thread may call this, once."""
        ours, theirs = socket.socketpair()
        self._loop.call_soon_threadsafe(self._listen, ours)
        return theirs

    async def __aenter__(self) -> TopicLines:
        return self

    async def __aexit__(self, *_exception: object) -> None:
        self._has_ended = True
        if connection := self._socket:
            with connection:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RD)
                serving = self._serving or self._serve(connection)
                try:
                    await asyncio.wait([serving], timeout=LAST_REQUESTS_TIME)
                finally:
                    if serving.cancel():
                        await asyncio.wait([serving])

    def _listen(self, connection: socket.socket) -> None:
        if self._has_ended:
            return connection.close()
        self._socket = connection
        connection.setblocking(False)
        self._loop.add_reader(connection, self._serve, connection)

    def _serve(self, connection: socket.socket) -> asyncio.Task[None]:
        self._loop.remove_reader(connection)
        self._serving = asyncio.create_task(_Conversation(connection, self._session_io, self._allowed).run())
        return self._serving


class _Conversation:
    """Carries out a program's requests one by one, and writes its events as fast as it reads them."""

    def __init__(self, connection: socket.socket, session_io: SessionIO, allowed: Sequence[str] | None) -> None:
        """`allowed` has the patterns of a sandbox, or is None for a program that is trusted."""
        assert session_io.topics
        self._loop = asyncio.get_running_loop()
        self._connection = connection
        self._allowed = allowed
        member = Member(session_io.id, session_io.user, session_io.fingerprint, session_io.identity)
        self._memberships = Memberships(session_io.topics, member, self._write_soon)
        self._joined: dict[str, tuple[Topic, AsyncExitStack]] = {}
        self._outgoing = bytearray()
        self._is_writing = self._is_over = False
        self._has_room = asyncio.Event()
        #: When the requests so far would all have been made, at RATE.
        self._paid_until = 0.0

    async def run(self) -> None:
        try:
            async with aclosing(self._lines()) as lines:
                async for line in lines:
                    await self._pace(len(line), await self._answer(line))
                    while len(self._outgoing) > MAX_LINE:  # A program that reads no answers can ask no more.
                        self._has_room.clear()
                        await self._has_room.wait()
        finally:
            self._is_over = True
            self._loop.remove_writer(self._connection)
            while self._joined:
                await self._joined.popitem()[1][1].aclose()

    # Requests.

    async def _lines(self) -> AsyncGenerator[bytes, None]:
        """Each line. One that is too long comes in pieces, none of which is a request."""
        unfinished = b""
        with suppress(ConnectionError):
            while data := await self._loop.sock_recv(self._connection, _CHUNK):
                *lines, unfinished = (unfinished + data).split(b"\n")
                if len(unfinished) > MAX_LINE:
                    lines, unfinished = [*lines, unfinished], b"\0"
                for line in lines:
                    yield line
                await asyncio.sleep(0)

    async def _answer(self, line: bytes) -> int:
        """Carry out a request, and return how many members it has woken."""
        about: dict[str, object] = {"topic": None}
        try:
            if len(line) > MAX_LINE:
                raise ValueError(f"a line may be {MAX_LINE} bytes at most")
            request = json.loads(line)
            if not isinstance(request, dict) or len(verbs := request.keys() & _VERBS) != 1:
                raise ValueError(_USAGE)
            if isinstance(request.get("id"), int | str):
                about["id"] = request["id"]
            check_name(name := request[verb := verbs.pop()])
            about["topic"] = name
            return await self._carry_out(verb, name, request, partial(self._say, about))
        except PermissionError as problem:
            self._say(about, "error", error="forbidden", text=str(problem))
        except (ValueError, TypeError, RecursionError) as problem:
            self._say(about, "error", error="invalid", text=str(problem))
        except RuntimeError as problem:
            self._say(about, "error", error="limit", text=str(problem))
        return 0

    async def _carry_out(self, verb: str, name: str, request: dict[str, Any], say: Callable[..., None]) -> int:
        if verb == "join" and name not in self._joined:
            self._check_allowed(name)
            stack = AsyncExitStack()
            self._joined[name] = await stack.enter_async_context(self._memberships.join(name)), stack
        topic, leaving = self._joined.get(name, (None, None))
        members = topic.members if topic else ()
        if verb == "join":
            say("joined", members=to_builtins(members))
        elif verb == "leave":
            if leaving:
                del self._joined[name]
                await leaving.aclose()
            say("left")
        elif not topic:
            raise ValueError(f"join the topic {name!r} before you publish to it")
        elif "data" not in request:
            raise ValueError(_USAGE)
        else:
            await topic.publish(request["data"])
        return len(members)

    def _check_allowed(self, name: str) -> None:
        if self._allowed is not None:
            if not any(fnmatchcase(name, pattern) for pattern in self._allowed):
                raise PermissionError(f"this sandbox may not join the topic {name!r}: allow it with --allow-topic")
            if len(self._joined) >= MAX_SANDBOX_TOPICS:
                raise RuntimeError(f"a sandbox may be a member of {MAX_SANDBOX_TOPICS} topics at most: leave one first")

    async def _pace(self, size: int, members: int) -> None:
        if self._allowed is not None:
            cost = (1 + size / BYTES_PER_REQUEST) * (1 + members // MEMBERS_PER_REQUEST)
            self._paid_until = max(self._paid_until, monotonic()) + cost / RATE
        await asyncio.sleep(max(self._paid_until - monotonic() - BURST / RATE, 0))

    # Answers and events.

    def _say(self, about: dict[str, object], event: str, **fields: object) -> None:
        self._outgoing += _line({"event": event, **about, **fields})
        self._write_soon()

    def _write_soon(self) -> None:
        if not self._is_writing:
            self._is_writing = True
            self._loop.call_soon(self._write)

    def _write(self) -> None:
        """Events leave their queues only when the socket has room, so a slow reader is a slow member like any other."""
        if self._is_over:
            return
        while len(self._outgoing) < _CHUNK and (event := self._memberships.next_event(decode=str)):
            self._outgoing += _line_for(event)
        may_be_more = len(self._outgoing) >= _CHUNK
        try:
            del self._outgoing[: self._connection.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError:  # The program has closed its end, but may have left requests in it.
            self._outgoing.clear()
        self._has_room.set()
        self._is_writing = may_be_more or bool(self._outgoing)
        if self._is_writing:
            self._loop.add_writer(self._connection, self._write)
        else:
            self._loop.remove_writer(self._connection)


def _line_for(event: Message | Presence) -> bytes:
    """A message's `data` is still the JSON that all members share, and is put in as it is."""
    if isinstance(event, Message):
        head = {"event": "message", "topic": event.topic, "sender": to_builtins(event.sender), "missed": event.missed}
        return b'%s,"data":%s}\n' % (_line(head)[:-2], event.data.encode())
    if isinstance(event, Gap):
        return _line({"event": "gap", "topic": event.topic})
    return _line({"event": "presence", **to_builtins(event)})


def _line(fields: dict[str, object]) -> bytes:
    return _encode(fields).encode(errors="backslashreplace") + b"\n"
