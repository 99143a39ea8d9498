"""A script's end of the JSON lines through which it joins topics. Nothing here waits, and no thread is started.

Whoever wants an event reads the socket, and puts each line in the queue of its topic.
"""

from __future__ import annotations

import json
import os
import selectors
import socket
from _thread import allocate_lock
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from itertools import count
from typing import Any, Final, cast

from .events import Member, Message, Presence, TopicQueue, check_room_for
from .values import as_json

#: The variable that has the number of a program's descriptor for topics.
VARIABLE: Final = "CURSESKIT_TOPICS_FD"
#: The exception that each kind of error on a line stands for.
ERRORS: Final[dict[str, type[Exception]]] = {"forbidden": PermissionError, "limit": RuntimeError, "invalid": ValueError}
#: Whether the running task is one of a coroutine app, which must not take itself for a script that runs alone.
in_coroutine_app: Final = ContextVar("curseskit_in_coroutine_app", default=False)

_READ_SIZE: Final = 64 * 1024
_READS_AT_A_TIME: Final = 16


def own_client() -> TopicClient:
    """The client of this process. A script in a thread of the server is given that of its session instead."""
    if in_coroutine_app.get():
        raise RuntimeError("curseskit.join is for scripts: in a coroutine app, use session.join or server.join")
    return _client_of_process()


@cache
def _client_of_process() -> TopicClient:
    if descriptor := os.environ.get(VARIABLE):
        try:
            connection = socket.socket(fileno=int(descriptor))
        except OSError:
            raise OSError(f"descriptor {descriptor} is for topics, but was not passed on to this process") from None
        return TopicClient(connection)
    if "CURSESKIT_SESSION" in os.environ:
        raise PermissionError("this program may join no topic; a sandbox needs --allow-topic")
    return TopicClient(None)


class TopicClient:
    """One connection to the server, shared by all the topics and threads of a script. Without one, it is alone."""

    def __init__(self, connection: socket.socket | None) -> None:
        if connection:
            connection.settimeout(None)  # With the script's default timeout, a read would wait.
        self.connection = connection
        self.lock = allocate_lock()
        self.subscriptions: dict[str, Subscription] = {}
        self._outgoing = bytearray()
        self._incoming = b""
        self._ids = count(os.getpid() << 32)  # An earlier process may have left answers on the descriptor.

    def send(self, request: bytes = b"") -> bool:
        """Queue a request, write what the socket takes, and return whether that was all."""
        with self.lock:
            if not self.connection:
                if request:
                    self._answer_alone(json.loads(request))
                return True
            self._outgoing += request
            with suppress(BlockingIOError):
                if self._outgoing:
                    del self._outgoing[: self.connection.send(self._outgoing, socket.MSG_DONTWAIT)]
            return not self._outgoing

    def ask(self, verb: str, subscription: Subscription) -> None:
        """Send a request to join or leave, whose answer becomes the subscription's."""
        with self.lock:
            subscription.answer, subscription.awaited = None, next(self._ids)
        self.send(as_json({verb: subscription.name, "id": subscription.awaited}) + b"\n")

    def receive(self) -> None:
        """Hand out the lines that have arrived. The caller holds the lock."""
        for _ in range(_READS_AT_A_TIME if self.connection else 0):
            assert self.connection
            try:
                data = self.connection.recv(_READ_SIZE, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            if not data:
                raise ConnectionError("the server has closed this program's topics")
            *lines, self._incoming = (self._incoming + data).split(b"\n")
            for line in lines:
                with suppress(json.JSONDecodeError):  # An earlier process may have read the start of a line.
                    self._hand_out(json.loads(line))
            if len(data) < _READ_SIZE:
                return

    def _hand_out(self, line: dict[str, Any]) -> None:
        if subscription := self.subscriptions.get(line["topic"]):
            subscription.put(line)

    def _answer_alone(self, request: dict[str, Any]) -> None:
        me = {"id": "alone", "user": os.environ.get("USER") or "me", "fingerprint": None, "identity": None}
        if name := request.get("join"):
            self._hand_out({"event": "joined", "topic": name, "id": request["id"], "members": [me]})
            self._hand_out({"event": "presence", "topic": name, "joined": [me], "left": []})
        elif name := request.get("publish"):
            self._hand_out({"event": "message", "topic": name, "data": request["data"], "sender": me, "missed": 0})
        else:
            self._hand_out({"event": "left", "topic": request["leave"], "id": request["id"]})


class Subscription:
    """What a script has yet to read from one topic. Its descriptor is readable whenever there may be something."""

    def __init__(self, client: TopicClient, name: str) -> None:
        self.client = client
        self.name = name
        #: The id of the last request to join or leave, and the answer to it.
        self.awaited: int | None = None
        self.answer: dict[str, Any] | None = None
        self._queue: TopicQueue | None = None
        self._members: dict[str, Member] = {}
        self._is_ringing = False
        with client.lock:
            check_room_for(name, client.subscriptions)
            # The bell is for what has been read from the connection already, maybe by the reader of another topic.
            self._bell, self._ear = socket.socketpair()
            self._selector = selectors.DefaultSelector()
            for source in filter(None, (self._ear, client.connection)):
                self._selector.register(source, selectors.EVENT_READ)
            client.subscriptions[name] = self

    def fileno(self) -> int:
        return cast("selectors.EpollSelector", self._selector).fileno()  # kqueue has one too.

    @property
    def members(self) -> tuple[Member, ...]:
        with self.client.lock:
            self.client.receive()
            return tuple(self._members.values())

    def publishing(self, data: object) -> bytes:
        return b'{"publish":%s,"data":%s}\n' % (as_json(self.name), as_json(data))

    def next_event(self) -> Message | Presence | None:
        with self.client.lock:
            if not (self._queue and self._queue.items):
                self.client.receive()
            event = self._queue.next_event() if self._queue else None
            self._ring(bool(self._queue and self._queue.items))
            return event

    def is_answered(self) -> bool:
        """Whether the last request to join or leave has been done. Raises the error that it was answered with."""
        with self.client.lock:
            self.client.receive()
            answer = self.answer
            if not answer:
                self._ring(False)
        if answer and answer["event"] == "error":
            raise ERRORS[answer["error"]](answer["text"])
        return answer is not None

    def leave(self) -> None:
        """Ask to leave, and drop all events from now on."""
        self._queue = None
        self.client.ask("leave", self)

    def close(self) -> None:
        with self.client.lock:
            del self.client.subscriptions[self.name]
        for each in (self._selector, self._bell, self._ear):
            each.close()

    def put(self, line: dict[str, Any]) -> None:
        kind = line["event"]
        if "id" in line:
            if line["id"] == self.awaited:
                self.answer = line
                if kind == "joined":
                    self._members = {each["id"]: Member(**each) for each in line["members"]}
                    self._queue = TopicQueue(self.name, self._ring)
                self._ring()
        elif not self._queue:
            pass
        elif kind == "message":
            sender = line["sender"] and Member(**line["sender"])
            self._queue.put_message(json.dumps(line["data"], ensure_ascii=False), sender, line["missed"])
        elif kind == "presence":
            joined, left = ([Member(**each) for each in line[key]] for key in ("joined", "left"))
            for member in left:
                self._members.pop(member.id, None)
            self._members |= {member.id: member for member in joined}
            self._queue.put_presence(joined, left)
        elif kind == "gap":
            self._queue.put_gap()

    def _ring(self, ringing: bool = True) -> None:
        if ringing != self._is_ringing:
            self._is_ringing = ringing
            if ringing:
                self._bell.send(b".")
            else:
                self._ear.recv(1)
