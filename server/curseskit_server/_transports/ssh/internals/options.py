"""The algorithms that the server offers, and the other options that it gives asyncssh."""

import copy
import warnings
from typing import Final

from ...._auth.keys import SIGNATURES
from ..library import asyncssh

VERSION: Final = "curseskit"
# These are OpenSSH's defaults, less SHA-1 and the Diffie-Hellman groups that cost several milliseconds a handshake.
KEY_EXCHANGES: Final = (
    "mlkem768x25519-sha256",
    "sntrup761x25519-sha512",
    "sntrup761x25519-sha512@openssh.com",
    "curve25519-sha256",
    "curve25519-sha256@libssh.org",
    "ecdh-sha2-nistp256",
    "ecdh-sha2-nistp384",
    "ecdh-sha2-nistp521",
    "diffie-hellman-group14-sha256",
)
CIPHERS: Final = (
    "aes128-gcm@openssh.com",
    "aes256-gcm@openssh.com",
    "chacha20-poly1305@openssh.com",
    "aes128-ctr",
    "aes192-ctr",
    "aes256-ctr",
)
MACS: Final = (
    "hmac-sha2-256-etm@openssh.com",
    "hmac-sha2-512-etm@openssh.com",
    "umac-128-etm@openssh.com",
    "umac-64-etm@openssh.com",
    "hmac-sha2-256",
    "hmac-sha2-512",
    "umac-128@openssh.com",
    "umac-64@openssh.com",
)


def server_options(host_key: asyncssh.SSHKey) -> asyncssh.SSHServerConnectionOptions:
    # cryptography deprecates finite-field Diffie-Hellman, and a client's choice of it must not print a warning here.
    warnings.filterwarnings("ignore", "Diffie-Hellman", module=r"asyncssh\.crypto\.dh")
    # ML-KEM needs a recent OpenSSL, sntrup761 needs liboqs, and UMAC needs Nettle.
    available = {name.decode() for name in (*asyncssh.kex.get_kex_algs(), *asyncssh.mac.get_mac_algs())}
    options = asyncssh.SSHServerConnectionOptions(
        config=None,
        server_version=VERSION,
        server_host_keys=[host_key],
        kex_algs=[name for name in KEY_EXCHANGES if name in available],
        encryption_algs=CIPHERS,
        mac_algs=[name for name in MACS if name in available],
        signature_algs=SIGNATURES,
        compression_algs=["none"],  # zlib holds a quarter of a megabyte for each connection
        x509_trusted_certs=None,
        gss_host=None,
        host_based_auth=False,
        agent_forwarding=False,
        x11_forwarding=False,
        line_editor=False,
        encoding=None,
        login_timeout=0,  # SSHTransport times logins and keepalives itself, with one timer that packets do not reset.
        keepalive_interval=0,
    )
    for name in list(options.server_host_keys):
        # asyncssh keeps a connection's choice of algorithm in the key pair, so each algorithm gets a pair of its own.
        pair = copy.copy(options.server_host_keys.pop(name))
        if name.decode() in SIGNATURES:
            pair.set_sig_algorithm(name)
            options.server_host_keys[name] = pair
    return options
