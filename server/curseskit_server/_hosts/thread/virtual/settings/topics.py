"""`curseskit.join` in a thread: each session has its own connection to the topics, which is made on first use."""

from __future__ import annotations

import socket
from collections.abc import Callable
from threading import Lock
from typing import Final

from curseskit._internal import topic_client

from ..base.current import outside
from ..base.interface import ProcessView
from ..base.patching import Patches

#: The attribute of a process that holds the function which makes its socket.
CONNECT: Final = "curseskit.connect"
_CLIENT: Final = "curseskit.client"
_lock: Final = Lock()


def _own_client(process: ProcessView, _original: object) -> topic_client.TopicClient:
    with outside(), _lock:
        if _CLIENT not in process.attributes:
            connect: Callable[[], socket.socket] = process.attributes[CONNECT]
            connection = connect()
            process.cleanups.append(connection.close)
            process.attributes[_CLIENT] = topic_client.TopicClient(connection)
        client: topic_client.TopicClient = process.attributes[_CLIENT]
        return client


def install(patches: Patches) -> None:
    patches.function(topic_client, "own_client", _own_client)
