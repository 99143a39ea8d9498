"""`breakpoint()` in a coroutine app under `curseskit run`, where the app has the terminal that pdb needs."""

from __future__ import annotations

import asyncio
import pdb
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any


@contextmanager
def debugger_given(terminal: Callable[[], AbstractContextManager[object]]) -> Iterator[None]:
    """Inside the block, each prompt of pdb is shown inside a `terminal()` block, which is entered on the event loop."""
    loop, loop_thread, stdin, original = asyncio.get_running_loop(), threading.get_ident(), sys.stdin, pdb.Pdb

    def on_the_loop(step: Callable[[], object]) -> None:
        async def run() -> None:
            step()

        if threading.get_ident() == loop_thread:
            step()
        else:
            asyncio.run_coroutine_threadsafe(run(), loop).result()

    class PdbWithTerminal(pdb.Pdb):
        def interaction(self, *where: Any) -> None:
            self.nosigint = True  # Otherwise `continue` would replace the handler that stops `curseskit run`.
            held = ExitStack()
            if sys.stdin is stdin:  # A script has streams of its own, which reach its terminal as a process's do.
                on_the_loop(lambda: held.enter_context(terminal()))
            try:
                super().interaction(*where)
            finally:
                on_the_loop(held.close)

    # Both `breakpoint()` and `pdb.set_trace()` look the class up by this name.
    vars(pdb)["Pdb"] = PdbWithTerminal
    try:
        yield
    finally:
        vars(pdb)["Pdb"] = original
