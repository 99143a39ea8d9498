"""Parsing the keys and certificates that clients offer, and checking their signatures."""

from typing import Any

from ...._auth.keys import SIGNATURES, Certificate, PublicKey, Terms, checked_key, split_fields
from ..library import asyncssh

_Packet, _String = asyncssh.packet.SSHPacket, asyncssh.packet.String


class _UserCertificate(asyncssh.public_key.SSHOpenSSHCertificateV01):
    """asyncssh's parser of certificates, taught the one critical option that it lacks."""

    _user_option_decoders: Any = {  # noqa: RUF012
        **asyncssh.public_key.SSHOpenSSHCertificateV01._user_option_decoders,
        b"verify-required": lambda _packet: True,
    }


class ClientKey:
    """A key or certificate as a client sent it. Raises ValueError if it is malformed, out of date or too weak."""

    def __init__(self, data: bytes) -> None:
        self.certificate: Certificate | None = None
        try:
            if b"-cert-" in _Packet(data).get_string():
                self._key = self._read_certificate(data)
            else:
                checked_key(data)  # This comes first, since decoding a huge key takes long.
                self._key = asyncssh.public_key.decode_ssh_public_key(data)
            self.public = checked_key(self._key.public_data)
        except Exception as error:  # cryptography has errors of many kinds for numbers that make no key
            raise ValueError(str(error)) from None

    def _read_certificate(self, data: bytes) -> asyncssh.SSHKey:
        packet = _Packet(data)
        kind = packet.get_string()
        key_class, _ = asyncssh.public_key._certificate_alg_map.get(kind, (None, None))
        if key_class is None:
            raise ValueError("not an OpenSSH certificate")
        certificate = _UserCertificate.construct(packet, kind, key_class, None)
        certificate.validate(asyncssh.public_key.CERT_TYPE_USER, None)
        authority: PublicKey = checked_key(certificate.signing_key.public_data)
        (signature,) = split_fields(data.rpartition(_String(authority.data))[2])
        if not _is_modern(signature):
            raise ValueError("signed with SHA-1")
        options: dict[str, Any] = certificate.options
        self.certificate = Certificate(
            authority,
            tuple(certificate.principals),
            tuple(options.get("source-address", ())),
            forces_command="force-command" in options,
            permits_pty="permit-pty" in options,
            needs_touch="no-touch-required" not in options,
            needs_pin="verify-required" in options,
        )
        if "source-address" in options and not self.certificate.sources:
            raise ValueError("valid from no address")
        return certificate.key

    def verify(self, data: bytes, signature: bytes, terms: Terms) -> bool:
        """Whether the signature is good, and a hardware key was touched and unlocked as the terms ask."""
        self._key.set_touch_required(terms.touch)
        try:
            if terms.pin and self.public.algorithm.startswith("sk-") and not _was_unlocked(signature):
                return False
            return _is_modern(signature) and self._key.verify(data, signature)
        except (ValueError, OverflowError):
            return False


def _was_unlocked(signature: bytes) -> bool:
    """Whether a hardware key's signature has FIDO's "user verified" flag, which follows its two strings."""
    packet = _Packet(signature)
    packet.get_string(), packet.get_string()
    return bool(packet.get_byte() & 0x04)


def _is_modern(signature: bytes) -> bool:
    """Whether a signature's algorithm is one that we accept. asyncssh would verify any that it knows, SHA-1 too."""
    return _Packet(signature).get_string().decode("ascii", "replace") in SIGNATURES
