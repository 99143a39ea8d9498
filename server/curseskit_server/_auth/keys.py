"""Users' keys as values, and which kinds are strong enough."""

import base64
import hashlib
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network
from math import inf
from typing import Final

MIN_RSA_BITS: Final = 2048
#: Checking a larger key's signature takes so long that a stranger could use it to slow the server down.
MAX_RSA_BITS: Final = 16384

#: The kinds of key that may log in, with the number of fields in their wire form.
KEY_FIELDS: Final = {
    "ssh-ed25519": 2,
    "sk-ssh-ed25519@openssh.com": 3,
    "ecdsa-sha2-nistp256": 3,
    "ecdsa-sha2-nistp384": 3,
    "ecdsa-sha2-nistp521": 3,
    "sk-ecdsa-sha2-nistp256@openssh.com": 4,
    "ssh-rsa": 3,
}
RSA_SIGNATURES: Final = ("rsa-sha2-512", "rsa-sha2-256")
#: The signature algorithms that are accepted. As one of those, "ssh-rsa" means SHA-1.
SIGNATURES: Final = (
    *(kind for kind in KEY_FIELDS if kind != "ssh-rsa"),
    "webauthn-sk-ecdsa-sha2-nistp256@openssh.com",
    *RSA_SIGNATURES,
)


@dataclass(frozen=True, slots=True)
class PublicKey:
    """A user's key. `str(key)` is its type and base64, as in an authorized_keys file."""

    #: The key in SSH's wire form.
    data: bytes

    @property
    def algorithm(self) -> str:
        """The key's type, such as "ssh-ed25519"."""
        return take_fields(self.data, 1)[0][0].decode("ascii", "replace")

    @property
    def fingerprint(self) -> str:
        """The key's SHA-256 fingerprint, as `ssh-keygen -l` prints it."""
        return "SHA256:" + base64.b64encode(hashlib.sha256(self.data).digest()).decode().rstrip("=")

    def __str__(self) -> str:
        return f"{self.algorithm} {base64.b64encode(self.data).decode()}"

    def __repr__(self) -> str:
        return f"<PublicKey {self.fingerprint}>"


@dataclass(frozen=True, slots=True)
class Certificate:
    """What a user certificate says."""

    authority: PublicKey
    principals: tuple[str, ...]
    sources: tuple[IPv4Network | IPv6Network, ...] = ()
    expires: float = inf
    forces_command: bool = False
    permits_pty: bool = True
    needs_touch: bool = True
    needs_pin: bool = False


@dataclass(frozen=True, slots=True)
class Offer:
    """A key that a client says it holds, and the name that it would log in under."""

    user: str
    address: str
    #: None for a certificate whose key the transport could not see.
    key: PublicKey | None
    certificate: Certificate | None = None
    #: What `Visitor.keys` keeps of the offer.
    proof: str = ""

    @property
    def listed_key(self) -> PublicKey:
        """The key that a file must list: the certificate's authority, or else the key itself."""
        key = self.certificate.authority if self.certificate else self.key
        assert key
        return key

    @property
    def fingerprint(self) -> str | None:
        return self.key.fingerprint if self.key else None

    @property
    def fingerprints(self) -> list[str]:
        """The fingerprints by which this key can be banned: its own, and that of its certificate's authority."""
        return [key.fingerprint for key in (self.key, self.certificate and self.certificate.authority) if key]


@dataclass(frozen=True, slots=True)
class Terms:
    """The conditions on which a key is admitted."""

    pty: bool = True
    #: Whether a hardware key must have been touched.
    touch: bool = True
    #: Whether a hardware key must have verified its user, by a PIN or a fingerprint.
    pin: bool = False


def take_fields(data: bytes, count: int | None) -> tuple[list[bytes], bytes]:
    """The first `count` of RFC 4251's length-prefixed strings, or all, and the rest. Raises ValueError if cut short."""
    fields: list[bytes] = []
    start = 0
    while start < len(data) if count is None else len(fields) < count:
        end = start + 4 + int.from_bytes(data[start : start + 4])
        if end > len(data):
            raise ValueError("the key is cut short or damaged")
        fields.append(data[start + 4 : end])
        start = end
    return fields, data[start:]


def split_fields(data: bytes) -> list[bytes]:
    return take_fields(data, None)[0]


def checked_key(data: bytes) -> PublicKey:
    """Make a PublicKey from its wire form. Raises ValueError with the reason if its type or size is not accepted."""
    fields, kind = split_fields(data), PublicKey(data).algorithm
    if kind not in KEY_FIELDS:
        raise ValueError(f"{kind[:40]} keys are not accepted; make one with `ssh-keygen -t ed25519`")
    if len(fields) != KEY_FIELDS[kind]:
        raise ValueError("the key is cut short or damaged")
    if kind == "ssh-rsa" and not MIN_RSA_BITS <= (bits := int.from_bytes(fields[2]).bit_length()) <= MAX_RSA_BITS:
        raise ValueError(f"an RSA key needs {MIN_RSA_BITS} to {MAX_RSA_BITS} bits, and this has {bits}")
    return PublicKey(data)
