"""What the server, the warm parent and the monitors tell each other, and its form on a socket."""

from __future__ import annotations

import json
import os
import socket
from collections.abc import Callable
from typing import Any, Final, Literal, TypedDict

HEADER_SIZE: Final = 4
#: The variable with the number of the socket on which a program reaches the topics.
TOPICS_VARIABLE: Final = "CURSESKIT_TOPICS_FD"
#: What the server sends to a monitor to ask for the session's processor time and memory.
ASK_USAGE: Final = b"?"

#: The limits that a monitor reports. Each but the last is named as its option is.
Limit = Literal["max_memory", "max_cpu_seconds", "max_processes", "max_file_size", "max_home_size", "disk_full"]


class PythonApp(TypedDict):
    """How to start a Python app, and what to import for it beforehand."""

    kind: Literal["script", "module", "console_script", "function"]
    #: The file that the app starts in.
    source: str | None
    module: str | None
    function: str | None
    #: The whole of sys.argv.
    arguments: list[str]
    #: The folders that go before the interpreter's own entries in sys.path.
    folders: list[str]
    #: The modules to preload, each with the names that the app takes from it.
    imports: dict[str, list[str]]
    #: The modules that are preloaded whatever they read.
    forced: list[str]
    #: The packages and modules that the warm parent must not import, even for a library.
    excluded: list[str]
    #: The variables that may differ between users.
    user_variables: list[str]


class SandboxRules(TypedDict):
    """What every sandbox of an app may reach. No path has a symbolic link in it."""

    readable: list[str]
    #: The files that stay unreadable although a readable folder holds them.
    hidden: list[str]
    #: The folders in which names that begin with a dot are hidden too, at any depth.
    code: list[str]
    #: The paths that the search for such names passes over: those that are opened whole, and the other folders of code.
    opened: list[str]
    writable: list[str]
    #: The hosts and TCP ports that it may connect to. A host of "" is any.
    destinations: list[tuple[str, int]]
    landlock_abi: int
    #: The most processes and threads in one sandbox.
    max_tasks: int
    max_file_size: int
    #: The most bytes in the folders that count as one user's.
    max_home_size: int


class AppOrders(TypedDict):
    """What is the same for all sessions of an app. The warm parent is sent it once."""

    #: The app to run in each fork, or None if each becomes a command.
    python: PythonApp | None
    #: Each limit is a name in `resource`, with its soft and hard value.
    limits: list[tuple[str, int, int]]
    #: The limits on all of a session's processes together, which its monitor enforces.
    max_memory: int | None
    max_cpu_seconds: int | None
    #: The user, group and other groups to run as, if not the server's.
    account: tuple[int, int, list[int]] | None
    sandbox: SandboxRules | None
    #: The seconds that processes have after the hang-up, in which editors save their work.
    hangup_grace: float


class SandboxFolders(TypedDict):
    """The folders of one sandbox, by their real paths."""

    #: Those that it may change: its home, and then its temporary folder.
    own: list[str]
    #: Those that `max_home_size` bounds together. They are on one disk.
    counted: list[str]
    #: The free bytes and inodes below which that disk is nearly full.
    floor: tuple[int, int]


class SessionOrders(TypedDict):
    """What a monitor is sent. The warm parent never reads it, so no later session can find it in memory."""

    #: The command's path and then its whole argv. It is empty for a Python app.
    command: list[str]
    environ: dict[str, str]
    #: The folder to start in, or None for the server's.
    folder: str | None
    #: None without a sandbox.
    folders: SandboxFolders | None
    #: Whether to do all but run the program.
    rehearsal: bool


def encode(message: object) -> bytes:
    # Each text goes as its bytes, since the two ends may not have the same encoding for file names.
    body = json.dumps(_with_texts(message, lambda text: os.fsencode(text).decode("latin-1"))).encode()
    return len(body).to_bytes(HEADER_SIZE) + body


def decode(body: bytes) -> Any:
    return _with_texts(json.loads(body), lambda text: os.fsdecode(text.encode("latin-1")))


def _with_texts(value: Any, convert: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {convert(key): _with_texts(item, convert) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_texts(item, convert) for item in value]
    return convert(value) if isinstance(value, str) else value


def receive(connection: socket.socket) -> Any:
    """Wait for one message. Raises EOFError if the other end has gone."""
    return decode(_read(connection, int.from_bytes(_read(connection, HEADER_SIZE))))


def _read(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        try:
            more = connection.recv(size - len(data))
        except ConnectionError:
            more = b""
        if not more:
            raise EOFError
        data += more
    return data
