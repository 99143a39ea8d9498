"""Whether a file of keys can be trusted, by the rules of sshd's StrictModes."""

import grp
import os
import pwd
import shlex
import stat
from contextlib import suppress
from pathlib import Path

from .._errors import SetupError


def own_account() -> str:
    """The name of the server's user. It is empty for a user with no name, as in some containers."""
    with suppress(KeyError):
        return pwd.getpwuid(os.geteuid()).pw_name
    return ""


def check_trusted(file: Path, what: str) -> None:
    """Raises SetupError if another user could change the file, or any folder from it up to the home folder."""
    real, home = Path(os.path.realpath(file)), Path(os.path.realpath(os.path.expanduser("~")))
    if not os.path.isfile(real):
        return  # A pipe has no other writer, and whoever reads a missing file says so.
    for path in (real, *real.parents):
        with suppress(OSError):
            if problem := _problem(path):
                raise SetupError(f"{what} {file} is not used, since {problem}")
        if path == home:
            break


def check_secret(file: Path, what: str) -> None:
    """Raises SetupError if the server's user has left a private key open to others.

    As under sshd, a key that belongs to another user may be readable: that is how a container is given its secrets.
    """
    with suppress(OSError):
        status = file.stat()
        forbidden = 0o077 if status.st_uid == os.geteuid() else stat.S_IWOTH
        if stat.S_ISREG(status.st_mode) and status.st_mode & forbidden:
            raise SetupError(f"{what} {file} is open to other users; run: chmod 600 {shlex.quote(str(file))}")


def _problem(path: Path) -> str | None:
    status, quoted = path.stat(), shlex.quote(str(path))
    is_folder = stat.S_ISDIR(status.st_mode)
    # What Docker and Kubernetes mount read-only has the host's owner, and Kubernetes' folders have mode 0777.
    is_read_only = os.statvfs(path).f_flag & os.ST_RDONLY
    if status.st_uid not in (0, os.geteuid()) and not is_read_only:
        return f"{path} belongs to another user; run: chown {own_account() or os.geteuid()} {quoted}"
    # In a folder with the sticky bit, such as /tmp, others cannot replace what is ours.
    if is_folder and (is_read_only or status.st_mode & stat.S_ISVTX):
        return None
    if status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and not _is_private_group(status)):
        return f"others can write to {path}; run: chmod go-w {quoted}"
    return None


def _is_private_group(status: os.stat_result) -> bool:
    """Whether a file's group holds nobody but its owner, which Debian's sshd allows too."""
    with suppress(KeyError):
        owner, group = pwd.getpwuid(status.st_uid), grp.getgrgid(status.st_gid)
        return {group.gr_name, *group.gr_mem} == {owner.pw_name}
    # An owner with no name here is the host's, and its private group has the same number.
    return status.st_uid == status.st_gid
