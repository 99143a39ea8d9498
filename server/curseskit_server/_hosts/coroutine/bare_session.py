"""A Session for the server's own screens, which belong to no app."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import curseskit
from curseskit import Session
from curseskit._internal import ProgramOrder, SessionIO


@contextmanager
def bare_session(session_io: SessionIO) -> Iterator[Session]:
    """A session with a hidden cursor and no state, which runs no programs."""
    session = Session(session_io, _run_no_program, None)
    with suppress(curseskit.error):
        session.screen.curs_set(0)
    try:
        yield session
    finally:
        session._close()


async def _run_no_program(session_io: SessionIO, order: ProgramOrder) -> int:
    raise RuntimeError("the server's own screens run no programs")
