"""Logging in to an SSH server, for the scripted terminal and the load generator."""

from __future__ import annotations

import asyncio
import os
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from curseskit_server._internal import asyncssh, cause_of

from ._link import NetworkLink

#: The largest SSH packet that we accept, so that a frame is one message. OpenSSH refuses packets over 256 KiB.
_MAX_PACKET = 250_000

#: With only a fingerprint to go by, ask for the key that `ssh` would have shown.
_PLAIN_HOST_KEYS = (
    "ssh-ed25519",
    "ecdsa-sha2-nistp256",
    "ecdsa-sha2-nistp384",
    "ecdsa-sha2-nistp521",
    "rsa-sha2-512",
    "rsa-sha2-256",
)


@dataclass(frozen=True, slots=True)
class Target:
    """A server, and how to tell that it is the right one."""

    host: str
    port: int
    known_hosts: str | os.PathLike[str] | None = None
    fingerprint: str | None = None
    check: bool = True

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"


def read_key(path: str | os.PathLike[str]) -> asyncssh.SSHKey:
    try:
        return asyncssh.read_private_key(os.path.expanduser(path))
    except asyncssh.KeyImportError as error:
        raise ValueError(f"{path} is not a private key without a passphrase: {error}") from None


def read_known_hosts(path: str | os.PathLike[str]) -> asyncssh.SSHKnownHosts:
    return asyncssh.read_known_hosts(os.path.expanduser(path))


class ClientConnection(asyncssh.SSHClient):
    """One SSH connection. Through a `link` it can be slow, stall or vanish, as a real client does."""

    def __init__(self, target: Target, link: NetworkLink | None = None) -> None:
        self.banner = ""
        self._link = link
        self._target = target
        self._socket: socket.socket | None = None
        self._ssh: asyncssh.SSHClientConnection | None = None
        self._offered_key: str | None = None
        self._password: str | None = None
        self._tried_prompts = False

    async def log_in(self, user: str, keys: Sequence[asyncssh.SSHKey] | None, password: str | None) -> None:
        """Connect and log in. `keys=None` tries the agent and ~/.ssh. Raises PermissionError or ConnectionError."""
        target = self._target
        self._password = password
        options: dict[str, Any] = {}
        if keys is not None:
            options.update(client_keys=list(keys) or None, agent_path=None)
        if target.fingerprint:
            options.update(known_hosts=([], [], []), server_host_key_algs=_PLAIN_HOST_KEYS)
        elif not target.check:
            options.update(known_hosts=None)
        elif target.known_hosts is not None:
            options.update(known_hosts=read_known_hosts(target.known_hosts))
        try:
            if self._link:
                options.update(sock=await self._socket_through(self._link))
            self._ssh = await asyncssh.connect(
                target.host,
                target.port,
                config=None,
                client_factory=lambda: self,
                username=user,
                password=password,
                gss_host=None,
                x509_trusted_certs=None,
                encryption_algs="^aes128-gcm@openssh.com",
                **options,
            )
        except asyncssh.PermissionDenied:
            said = f" It said: {self.banner.strip()!r}" if self.banner else ""
            raise PermissionError(f"{target} refused the key or password of user {user!r}.{said}") from None
        except asyncssh.HostKeyNotVerifiable:
            trusted = target.fingerprint or f"in {target.known_hosts or '~/.ssh/known_hosts'}"
            raise ConnectionError(
                f"The host key of {target}, {self._offered_key or 'a certificate or a revoked key'}, is not {trusted}. "
                "If it is the right one, give it as the host fingerprint."
            ) from None
        except asyncssh.Error as error:
            raise ConnectionError(f"Cannot log in to {target}: {error.reason}") from None
        except OSError as error:
            raise ConnectionError(f"Cannot connect to {target}: {cause_of(error)}") from None
        if self._link:
            self._link.slow_down()

    async def _socket_through(self, link: NetworkLink) -> socket.socket:
        links_end, self._socket = socket.socketpair()
        await link.connect(links_end, self._target.host, self._target.port)
        return self._socket

    async def open_session(
        self,
        session: asyncssh.SSHClientSession[bytes],
        term: str | None,
        size: tuple[int, int],
        command: str | None,
        env: Mapping[str, str],
    ) -> asyncssh.SSHClientChannel[bytes]:
        assert self._ssh
        try:
            channel, _ = await self._ssh.create_session(
                lambda: session,
                command,
                env=list(env.items()),
                request_pty="force" if term is not None else False,
                term_type=term,
                term_size=size[::-1],
                encoding=None,
                max_pktsize=_MAX_PACKET,
            )
        except asyncssh.Error as error:
            raise ConnectionError(f"{self._target} opened no session: {error.reason}") from None
        return channel

    async def close(self, *, abruptly: bool = False) -> None:
        if self._ssh and not abruptly:
            self._ssh.close()
            if self._link:
                self._link.flush()
        if self._link:
            self._link.cut()
        if self._ssh:
            self._ssh.abort()
            await self._ssh.wait_closed()
        await asyncio.sleep(0)  # A transport closes its socket on the loop's next turn.
        if self._socket:
            self._socket.close()  # A login that failed early has not given it to a transport.

    # What asyncssh calls.

    def validate_host_public_key(self, host: str, addr: str, port: int, key: asyncssh.SSHKey) -> bool:
        self._offered_key = key.get_fingerprint()
        return self._offered_key == self._target.fingerprint

    def auth_banner_received(self, msg: str, lang: str) -> None:
        self.banner = (self.banner + msg)[: 1 << 16]

    def kbdint_auth_requested(self) -> str | None:
        """Try keyboard-interactive once, even with no password: that is how a server lets guests in."""
        tried, self._tried_prompts = self._tried_prompts, True
        return None if tried else ""

    def kbdint_challenge_received(
        self, name: str, instructions: str, lang: str, prompts: Sequence[tuple[str, bool]]
    ) -> Sequence[str] | None:
        if not prompts:
            return []
        password, self._password = self._password, None
        return [password] if password is not None and len(prompts) == 1 else None
