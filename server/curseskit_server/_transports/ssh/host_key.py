"""The server's own key, made on first run and kept."""

import base64
import fcntl
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from ..._auth.keys import checked_key
from ..._auth.modes import check_secret
from ..._config.state import default_state_folder
from ..._config.text import read_text
from ..._errors import SetupError
from ..._telemetry.log import event
from .library import asyncssh


def load_host_key(path: Path | None) -> asyncssh.SSHKey:
    """Read the host key, after making it if the file is missing. Raises SetupError."""
    path = path or default_host_key_path()
    if not os.path.exists(path):
        try:
            _create(Path(os.path.realpath(path)))
        except OSError as error:
            raise SetupError(
                f"cannot make the host key {path}: {error.strerror or error}; give --host-key a path that you can write"
            ) from None
    text = "".join(f"{line.strip()}\n" for line in read_text(path, "the host key").splitlines() if line.strip())
    try:
        key = asyncssh.import_private_key(text)
    except Exception:  # cryptography has errors of many kinds for numbers that make no key
        raise SetupError(
            f"the host key {path} is not a private key without a passphrase; name another, or remove it for a new one"
        ) from None
    public = base64.b64decode(key.export_public_key().split()[1])
    try:
        checked_key(public)
    except ValueError as error:
        raise SetupError(f"the host key {path} is too weak: {error}") from None
    if not _halves_agree(key, public, text):
        raise SetupError(
            f"the host key {path} is damaged: its two halves disagree; restore it, or remove it for a new one"
        )
    check_secret(path, "the host key")
    return key


def _halves_agree(key: asyncssh.SSHKey, public: bytes, text: str) -> bool:
    """Whether the key signs validly, and is the one that its file says. asyncssh checks neither."""
    stored = text.partition("-----BEGIN OPENSSH PRIVATE KEY-----")[2].partition("-----END")[0]
    # That format has the public key in its header too, and one derived from a damaged private half differs from it.
    if stored and len(public).to_bytes(4) + public not in base64.b64decode(stored):
        return False
    try:
        signers = f"host {key.export_public_key().decode()}".encode()
        return asyncssh.validate_sshsig(b"test", asyncssh.create_sshsig(key, b"test"), "host", signers)
    except Exception:
        return False


def default_host_key_path() -> Path:
    """Where the host key is kept if no file is named. Raises SetupError for a user with no home."""
    return default_state_folder("the host key", "give --host-key FILE") / "host_key"


def _create(path: Path) -> None:
    """Write a new key atomically. If several servers start together, the first one's key is kept."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")  # mode 0600
    try:
        with open(descriptor, "wb") as file:
            file.write(asyncssh.generate_private_key("ssh-ed25519").export_private_key())
            file.flush()
            os.fsync(descriptor)
        try:
            os.link(draft, path)
        except FileExistsError:
            return
        except OSError:  # Some shared folders have no hard links.
            if not _rename_unless_there(draft, path):
                return
        event("host_key_made", file=path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def _rename_unless_there(draft: str, path: Path) -> bool:
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        if path.exists():
            return False
        os.rename(draft, path)
        return True
    finally:
        os.close(folder)
