"""The algorithms that the server offers, and the other options that it gives asyncssh."""

import logging
import sys
import warnings
from typing import Any, Final

from ..._auth.keys import SIGNATURES
from .library import asyncssh

VERSION: Final = "curseskit"
#: Input that a client may send on a channel ahead of the app's reading.
WINDOW: Final = 64 * 1024
#: The same on a server with `--files`. An upload moves one window in each round trip.
WINDOW_FOR_FILES: Final = 1024 * 1024

# These are OpenSSH's defaults, less SHA-1 and what is costly in asyncssh: ChaCha20, UMAC and the large Diffie-Hellman
# groups. The client's order decides, so a costly one is avoided only by leaving it out.
# The first pattern is Curve25519, alone and with whichever of ML-KEM and sntrup761 the installed libraries have.
KEY_EXCHANGES: Final = "*25519-sha*,ecdh-sha2-nistp*,diffie-hellman-group14-sha256"
CIPHERS: Final = ("aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr", "aes192-ctr", "aes256-ctr")
MACS: Final = ("hmac-sha2-256-etm@openssh.com", "hmac-sha2-512-etm@openssh.com", "hmac-sha2-256", "hmac-sha2-512")

OPTIONS: Final[dict[str, Any]] = {
    "config": None,
    "server_version": VERSION,
    "kex_algs": KEY_EXCHANGES,
    "encryption_algs": CIPHERS,
    "mac_algs": MACS,
    "server_host_key_algs": [name for name in SIGNATURES if "sk-" not in name],
    "pubkey_signature_algs": SIGNATURES,
    "ca_signature_algs": SIGNATURES,
    "compression_algs": ["none"],  # zlib holds a quarter of a megabyte for each connection.
    "x509_trusted_certs": None,
    "gss_host": None,
    "host_based_auth": False,
    "agent_forwarding": False,
    "x11_forwarding": False,
    "line_editor": False,
    "encoding": None,
    "utf8_decode_errors": "replace",
    # The server has limits of its own in place of these, which count across workers and tell the user why.
    "login_timeout": 0,
    "keepalive_interval": 0,
    "keepalive_count_max": sys.maxsize,
    "max_startups": None,
    "max_auth_tries": None,
    "max_sessions": None,
}


def quieten() -> None:
    """Keep clients from writing to the process's log or its standard error through asyncssh."""
    # cryptography deprecates finite-field Diffie-Hellman, which is the client's choice.
    warnings.filterwarnings("ignore", "Diffie-Hellman", module="asyncssh")
    if logging.getLogger("asyncssh").level == logging.NOTSET:  # At INFO it logs clients' commands unescaped.
        asyncssh.set_log_level(logging.WARNING)
