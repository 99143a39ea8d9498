"""Which session the running thread belongs to.

This is not a context variable: those travel with `call_soon_threadsafe`, and would take the session into the server.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from .process import Process
    from .strand import Strand


class _Here(threading.local):
    process: Process | None = None
    strand: Strand | None = None
    #: The session that this thread has stepped out of.
    left: Process | None = None


here: Final = _Here()


def this_strand() -> Strand:
    """For code that runs only in a session."""
    strand = here.strand
    assert strand is not None
    return strand


@contextmanager
def outside() -> Iterator[None]:
    """Act as the server, so that what is made here holds on to nothing of one session's."""
    saved = here.process, here.strand, here.left
    strand = here.strand
    shielded = strand.shielded if strand else 0
    try:
        if strand:
            with strand.guard:  # so that nothing is thrown at it from now on
                strand.shielded = shielded + 1
        here.process, here.strand, here.left = None, None, here.process or here.left
        yield
    finally:
        here.process, here.strand, here.left = saved
        if strand:
            strand.shielded = shielded
