"""Errors that the operator can mend."""

import os


class SetupError(Exception):
    """The server cannot start as asked. The message is one line that names the cause and what to do."""


def cause_of(error: OSError) -> str:
    """In the system's words, without the address that asyncio adds."""
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error.strerror or error)
