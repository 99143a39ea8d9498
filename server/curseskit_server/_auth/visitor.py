"""Who is there, as one value. Whatever admits a user makes it, and all else only reads it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Visitor:
    """A user who has been let in, and what they may do."""

    #: The name that the client gave. Anybody can choose it, so it identifies nobody.
    name: str
    #: The person, or None for nobody in particular. Reattaching, homes, limits, bans and topics go by this.
    identity: str | None = None
    #: The fingerprint of the key that signed, if one did.
    fingerprint: str | None = None
    #: False for a client that was let in only to watch or to administer.
    may_run: bool = True
    may_watch: bool = False
    may_have_terminal: bool = True
    #: The fingerprint of the client's key that is among the admins, or None.
    admin_key: str | None = None
    #: The fingerprints of all the keys that signed and of their authorities. A ban on any of them bans the visitor.
    credentials: tuple[str, ...] = ()
    #: Each key or certificate that signed, in base64, so that its rights can be looked up again.
    keys: tuple[str, ...] = ()
    by_password: bool = False

    def is_among(self, banned: frozenset[str]) -> bool:
        return self.identity in banned or not banned.isdisjoint(self.credentials)
