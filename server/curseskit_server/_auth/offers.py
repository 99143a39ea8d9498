"""Reads the key or certificate that a client offers. Whether it is genuine is for the transport to check."""

import base64
from ipaddress import ip_network
from typing import Final

from .keys import KEY_FIELDS, Certificate, Offer, checked_key, split_fields, take_fields

_CERTIFIED: Final = "-cert-v01@openssh.com"
#: Stands before an authority's key in `Visitor.keys`, for a certificate that was not seen.
_UNSEEN: Final = "@"


def read_offer(user: str, address: str, data: bytes) -> Offer:
    """The offer of a key or a certificate in SSH's wire form. Raises ValueError if it is malformed or too weak."""
    proof = base64.b64encode(data).decode()
    kind = take_fields(data, 1)[0][0].decode("ascii", "replace")
    if not kind.endswith(_CERTIFIED):
        return Offer(user, address, checked_key(data), proof=proof)
    kind = kind.removesuffix(_CERTIFIED) + ("@openssh.com" if kind.startswith("sk-") else "")
    # The layout is in OpenSSH's PROTOCOL.certkeys: a nonce, the key's own fields, and then the certificate's.
    (_, _, *key_fields), rest = take_fields(data, KEY_FIELDS.get(kind, 1) + 1)
    key = checked_key(b"".join(len(field).to_bytes(4) + field for field in (kind.encode(), *key_fields)))
    (_, principals), rest = take_fields(rest[12:], 2)
    (critical, extensions, _, authority, _), _ = take_fields(rest[16:], 5)
    demands, permissions = _options(critical), _options(extensions)
    sources = split_fields(demands[b"source-address"])[0].decode().split(",") if b"source-address" in demands else []
    certificate = Certificate(
        checked_key(authority),
        principals=tuple(name.decode() for name in split_fields(principals)),
        sources=tuple(map(ip_network, sources)),
        expires=int.from_bytes(rest[8:16]),
        forces_command=b"force-command" in demands,
        permits_pty=b"permit-pty" in permissions,
        needs_touch=b"no-touch-required" not in permissions,
        needs_pin=b"verify-required" in demands,
    )
    return Offer(user, address, key, certificate, proof)


def unseen_certificate(user: str, address: str, authority: bytes) -> Offer:
    """The offer of a certificate of which only this is known: who signed it, and that it is valid for the user."""
    proof = _UNSEEN + base64.b64encode(authority).decode()
    return Offer(user, address, None, Certificate(checked_key(authority), (user,)), proof)


def offer_again(user: str, address: str, proof: str) -> Offer:
    """The offer that an `Offer.proof` came from, as if it were made from this address."""
    read = unseen_certificate if proof.startswith(_UNSEEN) else read_offer
    return read(user, address, base64.b64decode(proof.removeprefix(_UNSEEN)))


def _options(data: bytes) -> dict[bytes, bytes]:
    fields = split_fields(data)
    return dict(zip(fields[::2], fields[1::2], strict=True))
