"""TLS for --web-cert. It works on bytes, since a PROXY header may come first and asyncio's costs 256 KiB a client."""

import logging
import ssl
from contextlib import suppress
from pathlib import Path

from ..._errors import SetupError
from ..._telemetry.log import event


class SiteCertificate:
    """The server's certificate and its key. They are read again when they change, as on a renewal."""

    def __init__(self, chain: Path, key: Path | None) -> None:
        """Raises SetupError. Without `key`, the key is in the same file as the chain."""
        self._files = (chain, key or chain)
        self._version = self._changed_at()
        self._context = self._load()

    def context(self) -> ssl.SSLContext:
        if (version := self._changed_at()) != self._version:
            self._version = version
            try:
                self._context = self._load()
            except SetupError as error:
                event("certificate_unreadable", level=logging.WARNING, reason=error, effect="the last one is used")
        return self._context

    def _changed_at(self) -> list[int]:
        with suppress(OSError):
            return [file.stat().st_ctime_ns for file in self._files]
        return []

    def _load(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.options |= ssl.OP_NO_RENEGOTIATION
        try:
            context.load_cert_chain(*self._files, password="")  # With no password given, OpenSSL would prompt for one.
        except OSError as error:
            cause = "they must be PEM, belong together and have no passphrase"
            raise SetupError(
                f"cannot use --web-cert {self._files[0]} with --web-key {self._files[1]}: "
                f"{cause if isinstance(error, ssl.SSLError) else error.strerror}"
            ) from None
        return context


class TLS:
    """One connection's encryption."""

    def __init__(self, context: ssl.SSLContext) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._ssl = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def decrypt(self, data: bytes) -> bytes:
        """Raises SSLError. `encrypt` then gives the answer that the handshake may call for."""
        self._incoming.write(data)
        pieces = []
        with suppress(ssl.SSLWantReadError):
            while piece := self._ssl.read(16 * 1024):
                pieces.append(piece)
        return b"".join(pieces)

    def encrypt(self, data: bytes = b"") -> bytes:
        """All that is to be sent. `data` is dropped if the handshake is unfinished or has failed."""
        if data:
            with suppress(ssl.SSLError):
                self._ssl.write(data)
        return self._outgoing.read()
