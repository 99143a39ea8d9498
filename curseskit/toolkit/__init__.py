"""prompt_toolkit in a coroutine app."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from prompt_toolkit.application import AppSession

from ._printing import printing_to_users
from ._session_io import on_session_io

if TYPE_CHECKING:
    from .._session import Session

__all__ = ["app_session"]


@asynccontextmanager
async def app_session(session: Session) -> AsyncIterator[AppSession]:
    """Within this block, and in tasks started in it, prompt_toolkit and `print` use the session's terminal.

    The session's curses screen is put away meanwhile, and comes back afterwards.
    """
    async with session._lend() as session_io:
        with printing_to_users(), on_session_io(session_io) as terminal:
            yield terminal.session
