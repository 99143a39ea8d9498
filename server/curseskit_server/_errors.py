"""Errors that the operator can mend, and refusals that a user is given."""

import os
from typing import Final, NamedTuple


class SetupError(Exception):
    """The server cannot start as asked. The message is one line that names the cause and what to do."""


class Refusal(NamedTuple):
    """Why a client is turned away."""

    #: A fixed word that names the reason in metrics and the log.
    reason: str
    #: The sentence that the user is shown.
    message: str


class Refused(Exception):
    """Turns a user away, or ends their session, with a sentence that says why."""

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(refusal.message)
        self.refusal = refusal


CLOSING: Final = Refusal("shutting_down", "The server is shutting down.")
BANNED: Final = Refusal("banned", "Your key is banned from this server.")


def cause_of(error: OSError) -> str:
    """The system's description of an OSError, without the address that asyncio adds to it."""
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error.strerror or error)
