"""The warm parent: it imports an app's libraries once, and then forks a monitor for each session."""

from __future__ import annotations

import gc
import os
import signal
import socket
from collections.abc import Callable
from contextlib import suppress

from . import linux
from .messages import AppOrders, encode, receive
from .monitor import Monitor
from .starting import Starter
from .wakeup import ChildWakeup


def serve(descriptor: int) -> Callable[[], None]:
    """Serve the server until it goes. This returns only in a Python app's process, with the function that runs it."""
    server = socket.socket(fileno=descriptor)
    server.set_inheritable(False)
    _reset_signals()
    try:
        app: AppOrders = receive(server)
        starter = Starter(app)
    except EOFError:
        os._exit(0)
    except OSError as problem:
        server.sendall(encode((str(problem), {})))
        os._exit(1)
    linux.adopt_orphans()
    # A collection in a child would write to every object, and so copy the pages that the children share.
    gc.collect()
    gc.freeze()
    server.sendall(encode(("", starter.unfit_libraries)))
    if starter.unfit_libraries:
        os._exit(0)
    connection, terminal, *topics = _fork_on_request(server)
    server.close()
    return Monitor(app, starter, socket.socket(fileno=connection)).start(terminal, *topics)


def _reset_signals() -> None:
    """Undo what the server ignores or blocks, as under nohup, which programs would inherit."""
    for number in signal.valid_signals() - {signal.SIGPIPE, signal.SIGXFSZ}:  # Python itself ignores these two.
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


def _fork_on_request(server: socket.socket) -> list[int]:
    """Returns in each new monitor, with its socket to the server, its terminal, and any socket for topics."""
    wakeup = ChildWakeup()
    monitors: set[int] = set()
    while True:
        if wakeup.wait(server):
            try:
                request, descriptors, _, _ = socket.recv_fds(server, 1, 3)
            except ConnectionError:
                request = b""
            if not request:
                os._exit(0)
            # If there can be no monitor, the server sees its socket close.
            with suppress(OSError):
                if len(descriptors) >= 2:
                    if (pid := os.fork()) == 0:
                        wakeup.close()
                        return descriptors
                    monitors.add(pid)
            for descriptor in descriptors:
                os.close(descriptor)
        _reap(monitors)


def _reap(monitors: set[int]) -> None:
    """Collect the children that have ended, and kill whatever a monitor that was itself killed has left to us."""
    may_have_orphans = False
    with suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            may_have_orphans |= ended[0] not in monitors or ended[1] != 0
            monitors.discard(ended[0])
    if may_have_orphans:
        for pid in set(linux.children(os.getpid())) - monitors:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
