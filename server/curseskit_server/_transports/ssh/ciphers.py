"""The two AEAD ciphers of SSH, with their keys set up once.

asyncssh sets up a key for each packet, and for ChaCha20 three, which costs more than encrypting a small frame does.
"""

import os
from io import BytesIO
from typing import Final

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20
from cryptography.hazmat.primitives.poly1305 import Poly1305

#: Bytes of the length before a packet's body, and of the tag after it.
HEADER: Final = 4
TAG: Final = 16

_FIRST_BLOCK: Final = bytes(64)

_unused_padding = BytesIO()


def random_padding(size: int) -> bytes:
    """Random bytes to pad a packet. They are drawn in bulk, to save each packet a system call."""
    global _unused_padding
    while len(padding := _unused_padding.read(size)) < size:
        _unused_padding = BytesIO(os.urandom(4096))
    return padding


class Aead:
    """The cipher for one direction of a connection. `number` is always the packet's sequence number."""

    __slots__ = ()

    def seal(self, number: int, header: bytes, body: bytes) -> bytes:
        """Encrypt the next packet, and return it with its tag."""
        raise NotImplementedError

    def length(self, number: int, header: bytes) -> bytes:
        """Decrypt a packet's length field. The result is not authenticated until the tag has been checked."""
        return header

    def peek(self, number: int, header: bytes, rest: bytes) -> bytes | None:
        """Decrypt the next packet's body, or return None if its tag is wrong. No state changes until `advance`."""
        raise NotImplementedError

    def advance(self) -> None:
        """Move on to the next packet."""

    # What asyncssh calls.

    def encrypt_packet(self, seq: int, header: bytes, packet: bytes) -> tuple[bytes, bytes]:
        return self.seal(seq, header, packet), b""

    def decrypt_header(self, seq: int, first_block: bytes, header_len: int) -> tuple[bytes, bytes]:
        return first_block, self.length(seq, first_block[:HEADER])

    def decrypt_packet(self, seq: int, first: bytes, rest: bytes, header_len: int, mac: bytes) -> bytes | None:
        body = self.peek(seq, first[:HEADER], first[HEADER:] + rest + mac)
        self.advance()
        return body


class Gcm(Aead):
    """AES-GCM as in RFC 5647: the last eight bytes of the nonce count the packets."""

    __slots__ = ("_aes", "_count", "_salt")

    def __init__(self, key: bytes, nonce: bytes) -> None:
        self._aes = AESGCM(key)
        self._salt, self._count = nonce[:4], int.from_bytes(nonce[4:])

    def seal(self, number: int, header: bytes, body: bytes) -> bytes:
        nonce = self._salt + self._count.to_bytes(8)
        self.advance()
        return header + self._aes.encrypt(nonce, body, header)

    def peek(self, number: int, header: bytes, rest: bytes) -> bytes | None:
        try:
            return self._aes.decrypt(self._salt + self._count.to_bytes(8), rest, header)
        except InvalidTag:
            return None

    def advance(self) -> None:
        self._count = (self._count + 1) & 0xFFFF_FFFF_FFFF_FFFF


class ChaCha(Aead):
    """chacha20-poly1305@openssh.com. The first block of the body's key stream gives the key of the tag."""

    __slots__ = ("_body", "_header")

    def __init__(self, body_key: bytes, header_key: bytes) -> None:
        self._body = Cipher(ChaCha20(body_key, bytes(16)), None).encryptor()
        self._header = Cipher(ChaCha20(header_key, bytes(16)), None).encryptor()

    def seal(self, number: int, header: bytes, body: bytes) -> bytes:
        key, hidden = self._apply(number, body)
        packet = self.length(number, header) + hidden
        return packet + Poly1305.generate_tag(key, packet)

    def length(self, number: int, header: bytes) -> bytes:
        self._header.reset_nonce(number.to_bytes(16))  # a block counter of 0, and then the number
        return self._header.update(header)

    def peek(self, number: int, header: bytes, rest: bytes) -> bytes | None:
        hidden = rest[:-TAG]
        key, body = self._apply(number, hidden)
        try:
            Poly1305.verify_tag(key, header + hidden, rest[-TAG:])
        except InvalidSignature:
            return None
        return body

    def _apply(self, number: int, data: bytes) -> tuple[bytes, bytes]:
        self._body.reset_nonce(number.to_bytes(16))
        stream = self._body.update(_FIRST_BLOCK + data)
        return stream[:32], stream[64:]
