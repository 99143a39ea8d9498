"""Decides which new connections may begin to log in, by their address's rate and by how many are logging in."""

from time import monotonic
from typing import Protocol

from .._config.settings import Settings
from .._errors import Refusal
from . import reasons
from .limits import ConnectionRate, Handshakes


class Applicant(Protocol):
    """A connection that has not logged in."""

    @property
    def address(self) -> str: ...

    def admit(self) -> None:
        """Let the connection begin its login."""

    def refuse(self, refusal: Refusal) -> None:
        """End the connection. This may follow `admit`, when it has to make room for another."""


class Admission(Protocol):
    """Applies the limits on new connections. It answers by calling the applicant, at once or a little later."""

    def count(self, applicant: Applicant) -> None:
        """Count a connection whose client is not known yet, because its PROXY header is still to come."""

    def apply(self, applicant: Applicant) -> None:
        """Admit or refuse a connection whose client's address is known."""

    def discard(self, applicant: Applicant) -> None:
        """Stop counting a connection, since it has logged in or closed."""


class LocalAdmission:
    """The Admission that keeps its counts in this process."""

    def __init__(self, settings: Settings) -> None:
        self._rate = ConnectionRate(settings.max_connections_per_minute)
        self.handshakes = Handshakes[Applicant](settings.max_handshakes)

    def count(self, applicant: Applicant) -> None:
        self._fits(applicant)

    def apply(self, applicant: Applicant) -> None:
        if not self._rate.allows(applicant.address, monotonic()):
            applicant.refuse(reasons.TOO_OFTEN)
        elif self._fits(applicant):
            applicant.admit()

    def discard(self, applicant: Applicant) -> None:
        self.handshakes.discard(applicant)

    def _fits(self, applicant: Applicant) -> bool:
        """Count a handshake. At the limit one connection is refused, and the result is False if it is this one."""
        loser = self.handshakes.add(applicant, applicant.address)
        if loser:
            loser.refuse(reasons.BUSY)
        return loser is not applicant
