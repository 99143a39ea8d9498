"""Throwaway SSH keys."""

from __future__ import annotations

from curseskit_server._internal import asyncssh


class Identity:
    """A new SSH key that exists only in memory. Pass it to a terminal as `key`."""

    __slots__ = ("_key",)

    def __init__(self) -> None:
        self._key = asyncssh.generate_private_key("ssh-ed25519")

    @property
    def public_key(self) -> str:
        """The public key as a line for an authorized_keys file, with its newline."""
        return self._key.export_public_key().decode("ascii")

    @property
    def fingerprint(self) -> str:
        """The key's fingerprint, as an app finds it in `session.fingerprint`."""
        return self._key.get_fingerprint()

    def __repr__(self) -> str:
        return f"<Identity {self.fingerprint}>"
