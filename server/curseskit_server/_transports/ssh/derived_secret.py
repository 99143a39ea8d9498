"""Secrets that every worker and replica of a server has alike, because they share its host key."""

import hmac

from .library import asyncssh


def derived_secret(host_key: asyncssh.SSHKey, purpose: str) -> bytes:
    """32 bytes for one purpose, which tell nothing of the key or of the secrets for other purposes."""
    return hmac.digest(host_key.export_private_key("pkcs8-der"), f"curseskit {purpose}".encode(), "sha256")
