"""Which session the running thread belongs to.

This is not a context variable: those travel with `call_soon_threadsafe`, and would take the session into the server.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from .interface import ProcessView
from .session_thread import SessionThread


class _Here(threading.local):
    """The session of the running thread. Every field is None in the server's own threads."""

    process: ProcessView | None = None
    session_thread: SessionThread | None = None
    #: Inside `outside()`, the session that the thread belongs to otherwise.
    left: ProcessView | None = None


here: Final = _Here()


def this_session_thread() -> SessionThread:
    """The running SessionThread, for code that runs only in a session."""
    session_thread = here.session_thread
    assert session_thread is not None
    return session_thread


@contextmanager
def outside() -> Iterator[None]:
    """Run a block with the patches off and no interruptions, so that what it creates refers to no session."""
    saved = here.process, here.session_thread, here.left
    session_thread = here.session_thread
    shielded = session_thread.shielded if session_thread else 0
    try:
        if session_thread:
            with session_thread.guard:  # so that nothing is thrown at it from now on
                session_thread.shielded = shielded + 1
        here.process, here.session_thread, here.left = None, None, here.process or here.left
        yield
    finally:
        here.process, here.session_thread, here.left = saved
        if session_thread:
            session_thread.shielded = shielded
