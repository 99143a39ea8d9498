"""Encrypts and authenticates what passes through Valkey, under a secret that all replicas derive from the host key.

Each sender has a random id, a key derived from that id, and a count of its packets, which is the nonce. A receiver
takes a packet only if its count is higher than the last one from that sender. A process that has just started knows
no counts, so a sender must first greet it by its id: that proves that the sender's count is a recent one.
"""

from __future__ import annotations

import hmac
import secrets
import struct
from collections.abc import Callable
from functools import lru_cache
from math import inf
from time import monotonic
from typing import Final

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from .bus import EVERYONE

#: The channel of greetings.
GREETINGS: Final = "hello"

# A sealed packet starts with the sender's id and the nonce.
_HEADER: Final = struct.Struct("16s12s")
# A greeting has the id of the process that it is for, and whether that process should greet the sender in return.
_GREETING: Final = struct.Struct("16s?")
_GREETING_INTERVAL: Final = 0.5

#: The greeting with which a process starts. It is for nobody, and everybody answers it.
HELLO: Final = _GREETING.pack(b"", False)


class Unreadable(Exception):
    """A packet was forged or damaged, or its sender has another secret."""


class Sealer:
    """One process's keys, and the count of each sender that has greeted it."""

    def __init__(self, secret: bytes, publish: Callable[[str, bytes], None], on_gap: Callable[[], None]) -> None:
        """`on_gap` is called when a sender greets this process after packets of its had to be dropped."""
        self.counts: dict[bytes, int] = {}
        self._secret = secret
        self._publish = publish
        self._on_gap = on_gap
        self._id = secrets.token_bytes(16)
        self._sent = 0
        #: The senders whose packets are being dropped, and when each was last asked for a greeting.
        self._strangers: dict[bytes, float] = {}
        self._cipher = lru_cache(1024)(lambda sender: ChaCha20Poly1305(self._derive(b"key", sender)))

    def hide(self, channel: str) -> str:
        """A channel's name in Valkey. Two stay as they are, so that replicas with different secrets notice it."""
        return channel if channel in (EVERYONE, GREETINGS) else self._derive(b"channel", channel.encode())[:16].hex()

    def seal(self, channel: bytes, packet: bytes) -> bytes:
        """Packets must be sent in the order in which they were sealed."""
        self._sent += 1
        nonce = self._sent.to_bytes(12)
        return self._id + nonce + self._cipher(self._id).encrypt(nonce, packet, channel)

    def unseal(self, channel: bytes, sealed: bytes, *, is_greeting: bool) -> bytes | None:
        """A packet's contents, or None for a greeting, a repeat, or a packet of this process. Raises Unreadable."""
        if sealed.startswith(self._id):
            return None
        try:
            sender, nonce = _HEADER.unpack_from(sealed)
            packet = self._cipher(sender).decrypt(nonce, sealed[_HEADER.size :], channel)
        except (struct.error, InvalidTag):
            raise Unreadable from None
        count, is_known = int.from_bytes(nonce), sender in self.counts
        if count <= self.counts.get(sender, 0):
            return None
        greeted, wants_reply = _GREETING.unpack(packet) if is_greeting else (None, False)
        if greeted == self._id:
            self.counts[sender] = count
            if wants_reply:
                self._greet(sender)
            if self._strangers.pop(sender, None):
                self._on_gap()
        elif is_known:
            self.counts[sender] = count
            return None if is_greeting else packet
        elif is_greeting:
            if packet == HELLO:
                self._greet(sender)
        elif monotonic() - self._strangers.get(sender, -inf) > _GREETING_INTERVAL:
            self._strangers[sender] = monotonic()
            self._greet(sender)
        return None

    def _greet(self, process: bytes) -> None:
        self._publish(GREETINGS, _GREETING.pack(process, process not in self.counts))

    def _derive(self, purpose: bytes, name: bytes) -> bytes:
        return hmac.digest(self._secret, purpose + b":" + name, "sha256")
