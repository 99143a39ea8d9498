"""The server's end of a warm parent: starting it, replacing it, and asking it for a session's process."""

from __future__ import annotations

import asyncio
import logging
import os
import re
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Final

from ..._errors import SetupError
from ..._homes.temporary import TemporaryFolder
from ..._telemetry.log import event
from ..._threads import in_own_thread
from ..posix.pty import Pty
from .forkserver.messages import AppOrders, SandboxFolders, SessionOrders, encode, receive

_SCRIPT: Final = str(Path(__file__).with_name("forkserver") / "__main__.py")
#: The time that an app's libraries have to be imported.
_START_TIME: Final = 120.0
_RETRY_PAUSE: Final = 0.005
#: The escape codes with which Python, from 3.13 on, colours a traceback that goes to a terminal.
_COLOUR: Final = re.compile(r"\x1b\[[0-9;]*m")
#: A server with more parents of one isolation than this starts each further one for its first user.
MAX_STARTED_AHEAD: Final = 8

_in_use: Final[dict[object, WarmParent]] = {}


@contextmanager
def warm_parent(name: str, orders: AppOrders, environ: Mapping[str, str]) -> Iterator[WarmParent]:
    """A parent with these orders, which may not have started yet. Commands with the same limits share one."""
    # A Python app's parent is its own, since a new version of the app may need its libraries imported anew.
    key = (threading.get_ident(), os.getcwd(), encode([orders, environ]), orders["python"] and object())
    if key not in _in_use:
        # Sandboxes are counted apart, so that a kernel which cannot hold one always shows at start.
        alike = sum(each.confines == bool(orders["sandbox"]) for each in tuple(_in_use.values()))
        _in_use[key] = WarmParent(name, orders, environ, may_start_ahead=alike < MAX_STARTED_AHEAD)
    parent = _in_use[key]
    parent.users += 1
    try:
        yield parent
    finally:
        parent.users -= 1
        if not parent.users:
            _in_use.pop(key).close()


class WarmParent:
    """The process that sessions are forked from, as the server sees it."""

    def __init__(self, name: str, orders: AppOrders, environ: Mapping[str, str], *, may_start_ahead: bool) -> None:
        """`name` is the app's, for the log, and `environ` is all of the parent's environment."""
        #: The number of apps that fork from it.
        self.users = 0
        self.confines = bool(orders["sandbox"])
        self._name = name
        self.orders = orders
        self._environ = environ
        self._may_start_ahead = may_start_ahead
        self._process: subprocess.Popen[bytes] | None = None
        self._socket: socket.socket | None = None
        self._starting: asyncio.Task[str | None] | None = None
        self._closed = False
        self._rehearsed: set[str] = set()

    def prepare(self, command: list[str]) -> None:
        """Start ahead of the first user, and do all but run a command. It blocks. Raises SetupError if a step fails."""
        if self._may_start_ahead and not self._starting:
            if self._process is None or self._process.poll() is not None:
                self._start()
            if command and command[0] not in self._rehearsed:
                self._rehearse(command)
                self._rehearsed.add(command[0])

    def close(self) -> None:
        """End the parent. The sessions that it has started do not depend on it."""
        self._closed = True
        self._stop()

    async def fork(self, descriptors: list[int]) -> socket.socket:
        """Ask for a monitor, and return the socket to it. Raises OSError if no parent will start.

        `descriptors` are the terminal, and the program's socket for topics if it has one.
        """
        while True:
            if self._starting and (problem := await asyncio.shield(self._starting)):
                raise OSError(f"cannot run {self._name}: {problem}")
            try:
                return self._request(descriptors)
            except BlockingIOError:
                await asyncio.sleep(_RETRY_PAUSE)
            except ConnectionError:
                self._starting = self._starting or asyncio.create_task(self._start_in_thread())

    async def _start_in_thread(self) -> str | None:
        """Start the first parent, or one in the place of a dead one. Returns what went wrong, if anything."""
        if self._process:
            event("warm_parent_replaced", level=logging.WARNING, app=self._name)
        try:
            await in_own_thread(self._start)
        except SetupError as problem:
            return str(problem)
        finally:
            self._starting = None
        return None

    def _start(self) -> None:
        """Start a parent and try it. One that has imported an unfit library is replaced by one without."""
        try:
            while unfit := self._launch():
                python = self.orders["python"]
                assert python
                for module, reason in unfit.items():
                    if module in python["forced"]:
                        raise SetupError(f"cannot preload {module}: {reason}; leave it out of --preload")
                    event("not_preloaded", app=self._name, module=module, reason=reason)
                    del python["imports"][module]
            self._rehearse([])
        except BaseException:
            self._stop()
            raise

    def _launch(self) -> dict[str, str]:
        """Start one parent. Returns the libraries that it found unfit, each with the reason."""
        self._stop()
        ours, theirs = socket.socketpair()
        self._socket = ours
        # Python settles the buffering of its streams by whether it starts on a terminal, and each user will have one.
        pty = Pty((24, 80))
        flags = ["-P"] if self.orders["python"] else ["-I", "-S"]
        try:
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, *flags, _SCRIPT, str(theirs.fileno())],
                    stdin=pty.slave,
                    stdout=pty.slave,
                    stderr=pty.slave,
                    pass_fds=[theirs.fileno()],
                    env=self._environ,
                    start_new_session=True,
                )
            ours.settimeout(_START_TIME)
            ours.sendall(encode(self.orders))
            problem, unfit = receive(ours)
            ours.setblocking(False)
        except (OSError, EOFError) as error:
            said = _COLOUR.sub("", os.fsdecode(pty.read())).strip().rpartition("\n")[2] or str(error) or "it ended"
            advice = "; if a library is the cause, name it with --no-preload" if self.orders["python"] else ""
            raise SetupError(f"its warm parent did not start: {said}{advice}") from None
        finally:
            pty.close()
        if problem or self._closed:
            raise SetupError(problem or "the server is stopping")
        return dict(unfit)

    def _rehearse(self, command: list[str]) -> None:
        account, pty = self.orders["account"], Pty((24, 80))
        try:
            with TemporaryFolder(account and account[:2]) if self.orders["sandbox"] else nullcontext() as made:
                folder = os.path.realpath(made) if made else None
                folders = SandboxFolders(own=[folder], counted=[folder], floor=(0, 0)) if folder else None
                orders = SessionOrders(command=command, environ={}, folder=folder, folders=folders, rehearsal=True)
                with self._request([pty.slave]) as monitor:
                    monitor.sendall(encode(orders))
                    if problem := receive(monitor) or receive(monitor):
                        raise SetupError(problem)
                    match receive(monitor):
                        case ["exit", status, _] if status:
                            raise SetupError(f"a trial of its start ended with status {status}")
                        case ["exceeded" | "met", limit]:
                            raise SetupError(f"it cannot even start within --{limit.replace('_', '-')}; raise that")
        except (OSError, EOFError) as error:
            raise SetupError(f"could not make a process: {str(error) or 'the system refused a fork'}") from None
        finally:
            pty.close()

    def _request(self, descriptors: list[int]) -> socket.socket:
        if self._socket is None:
            raise ConnectionError
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                socket.send_fds(self._socket, [b"!"], [theirs.fileno(), *descriptors])
            except BaseException:
                ours.close()
                raise
        return ours

    def _stop(self) -> None:
        connection, process, self._socket, self._process = self._socket, self._process, None, None
        if process:
            process.kill()
            process.wait()
        if connection:
            connection.close()
