"""What a sandbox may reach, and the checks at start that the kernel can hold it to that and no secret lies within."""

from __future__ import annotations

import glob
import os
import re
import site
import sys
import tempfile
from collections.abc import Collection, Container, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Final

from ..._config.apps import AppInFolder
from ..._config.server_files import ServerFiles
from ..._config.settings import App
from ..._errors import SetupError
from .environment import installed_folders
from .forkserver.messages import SandboxRules
from .forkserver.sandbox import landlock
from .forkserver.sandbox.stopped_call import REGISTERS
from .interpreters import interpreter_of, python_folders, python_prefixes
from .limits import DEFAULT_MAX_FILE_SIZE, DEFAULT_MAX_HOME_SIZE, DEFAULT_MAX_PROCESSES

#: Of /etc only what programs commonly need, since the rest holds keys and passwords that the server's user may own.
_SYSTEM: Final = """
    /usr/bin /usr/sbin /usr/games /usr/include /usr/lib* /usr/share /bin /sbin /lib /lib32 /lib64
    /usr/local/bin /usr/local/sbin /usr/local/games /usr/local/include /usr/local/lib* /usr/local/share
    /dev/random /dev/urandom /dev/zero /sys/devices/system/cpu
    /etc/ld.so.* /etc/ld-musl-* /etc/passwd /etc/group /etc/nsswitch.conf /etc/os-release /etc/debian_version
    /etc/localtime /etc/timezone /etc/locale.alias /etc/terminfo /etc/inputrc /etc/mime.types /etc/magic
    /etc/hosts /etc/host.conf /etc/resolv.conf /etc/gai.conf /etc/services /etc/protocols
    /etc/ssl/certs /etc/ssl/cert.pem /etc/ssl/openssl.cnf /etc/pki/ca-trust /etc/pki/tls/certs
    /etc/profile /etc/bash.bashrc /etc/bashrc /etc/nanorc /etc/vim /etc/vimrc /etc/virc /etc/python3*
    /etc/bash_completion* /etc/zsh /etc/zsh?* /etc/zprofile /etc/fish /etc/shells /etc/DIR_COLORS
    /etc/gitconfig /etc/gitattributes /etc/emacs /var/lib/emacsen-common /etc/xdg/nvim /etc/perl
    /etc/manpath.config /etc/man_db.conf /etc/groff /etc/crypto-policies /etc/pki/tls/openssl.cnf /etc/java*/[!m]*
"""
_MOUNTS: Final = Path("/proc/self/mountinfo")
_SERVER_CODE: Final = Path(__file__).parents[2]

#: Real paths, each with a file or folder at or below it, and the words that name that in an error.
_Places = dict[Path, tuple[str, Path]]


class Surroundings:
    """What all the sandboxes of a server can read and must be kept from, as the disk is when this is made."""

    def __init__(self, files: ServerFiles) -> None:
        terminfo = [path for each in ("TERMINFO", "TERMINFO_DIRS") for path in os.getenv(each, "").split(os.pathsep)]
        system = [path for pattern in _SYSTEM.split() for path in glob.glob(pattern)]
        prefixes = {sys.prefix, sys.exec_prefix, sys.base_prefix, sys.base_exec_prefix}
        installed = [*python_folders(prefixes), *site.getsitepackages()]
        python = [*installed_folders(), *installed]
        #: The folders that Python and its packages are installed in. Any other on sys.path is somebody's project.
        self.installed = _resolved("", [*installed, site.getusersitepackages()])
        self.projects = _resolved("", installed_folders())
        self.readable = _resolved("part of the system", [*system, *filter(None, terminfo)])
        self.readable |= _resolved("part of the Python environment", python)
        self.outermost = _outermost(self.readable, self.readable)
        secret = [*files.secret, ("the folder for temporary files", Path(tempfile.gettempdir()))]
        secret += [("your SSH folder", keys)] if os.path.isdir(keys := Path(os.path.expanduser("~/.ssh"))) else []
        self.secret = _places_above(secret)
        self.trusted = _places_above([*files.hidden, *_existing("the server's code", [str(_SERVER_CODE), *python])])
        self.hidden = [str(alias) for _, path in files.hidden for alias in _aliases(path)]


def sandbox_rules(
    app: App,
    name: str,
    code: Collection[str],
    around: Surroundings,
    cwd: str | None = None,
    *,
    command: str | None = None,
) -> SandboxRules:
    """The rules for an app whose files lie in `code`. Raises SetupError if they would be unsafe.

    `cwd` is a further folder that the program may change. `command` is the file that it starts from, if it is one.
    """
    abi = _check_kernel()
    for option in ("allow_read", "allow_write"):
        for path in getattr(app, option):
            if not os.path.exists(path):
                raise SetupError(f"--{option.replace('_', '-')}: there is no {path}; make it first")
    writable = _resolved("named by --allow-write", app.allow_write)
    writable |= _resolved("the program's cwd", [cwd] if cwd else [])
    own = _resolved("a folder of the app's code", code)
    asked = _resolved("named by --allow-read", app.allow_read)
    interpreter = interpreter_of(command, app.env) if command else None
    if interpreter:
        asked |= _resolved("part of the command's Python environment", python_folders(python_prefixes(interpreter)))
    readable = around.readable | own | asked
    if interpreter and not _is_within(real := Path(os.path.realpath(interpreter)), readable | writable):
        needed = real.parents[1] if real.parent.name == "bin" else real
        raise SetupError(f"{name} is run by {real}, which its sandbox cannot read; add --allow-read {needed}")
    _refuse_overlap(name, "read", around.secret, readable | writable)
    _refuse_overlap(name, "change", around.trusted, writable)
    if writable and not (isinstance(app, AppInFolder) and app.folder):  # A test may run a program in its own folder.
        # Whoever can change the app's code has it run in other users' homes, and what is on sys.path runs unconfined.
        trusted = [*_existing("the app's code", code), *_existing("the server's code", sys.path)]
        _refuse_overlap(name, "change", _places_above(trusted), writable)
    opened = around.installed | asked
    projects = {path for path in (*own, *around.projects) if not _is_within(path, opened)}
    # A rule for a folder above does not reach through a name that begins with a dot, so these keep their own.
    separate = [path for path in readable if any(part.startswith(".") for part in path.parts)]
    outermost = _outermost([*around.outermost, *own, *asked], readable)
    return SandboxRules(
        readable=[str(path) for path in dict.fromkeys([*outermost, *separate])],
        code=sorted(map(str, projects)),
        opened=sorted(map(str, (*opened, *projects))),
        hidden=around.hidden,
        writable=list(map(str, writable)),
        destinations=[_host_and_port(str(each)) for each in app.allow_connect],
        landlock_abi=abi,
        max_tasks=app.max_processes or DEFAULT_MAX_PROCESSES,
        max_file_size=app.max_file_size or DEFAULT_MAX_FILE_SIZE,
        max_home_size=app.max_home_size or DEFAULT_MAX_HOME_SIZE,
    )


def _host_and_port(destination: str) -> tuple[str, int]:
    host, _, port = destination.rpartition(":")
    return host.strip("[]"), int(port)


def _resolved(why: str, paths: Iterable[str | Path]) -> dict[Path, str]:
    """The real paths of those that exist, each with the reason that a sandbox can reach it."""
    return {Path(os.path.realpath(path)): why for path in paths if os.path.exists(path)}


def _existing(what: str, paths: Iterable[str]) -> list[tuple[str, Path]]:
    return [(what, Path(path).absolute()) for path in paths if os.path.exists(path or os.curdir)]


def _is_within(path: Path, among: Container[Path]) -> bool:
    return any(each in among for each in (path, *path.parents))


def _outermost(paths: Iterable[Path], among: Container[Path]) -> list[Path]:
    return [path for path in paths if not any(above in among for above in path.parents)]


def _places_above(kept: Iterable[tuple[str, Path]]) -> _Places:
    places: _Places = {}
    for what, path in dict.fromkeys(kept):
        for alias in _aliases(path):
            for place in (alias, *alias.parents):
                places.setdefault(place, (what, path))
    return places


def _refuse_overlap(name: str, verb: str, kept: _Places, reachable: dict[Path, str]) -> None:
    if overlap := reachable.keys() & kept.keys():
        place = next(each for each in kept if each in overlap)
        what, path = kept[place]
        raise SetupError(
            f"the sandbox of {name} could {verb} {what}, {path}, because {place} is {reachable[place]}; "
            "keep the two in separate folders"
        )


def _aliases(path: Path) -> list[Path]:
    """Every real path of a file. It has several if a folder above it is mounted twice, as a container's often is."""
    real = Path(os.path.realpath(path))
    mounts = _parse_mounts(_MOUNTS.read_bytes() if _MOUNTS.exists() else b"")
    if not (above := [mount for mount in mounts if real.is_relative_to(mount[2])]):
        return [real]
    device, root, point = max(reversed(above), key=lambda mount: len(mount[2].parts))
    inner = root / real.relative_to(point)
    others = (at / inner.relative_to(top) for on, top, at in mounts if on == device and inner.is_relative_to(top))
    return list(dict.fromkeys([real, *others]))


@lru_cache(maxsize=1)
def _parse_mounts(table: bytes) -> list[tuple[str, Path, Path]]:
    """Each mount's device, the folder of that device which it shows, and where it shows it."""

    def unescaped(field: bytes) -> Path:
        return Path(os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda code: bytes([int(code[1], 8)]), field)))

    lines = [line.split() for line in table.splitlines()]
    return [(fields[2].decode(), unescaped(fields[3]), unescaped(fields[4])) for fields in lines]


def _check_kernel() -> int:
    """The version of Landlock here. Raises SetupError if this machine cannot hold a sandbox."""
    instead = "use --isolation process, which does not confine"
    if sys.platform != "linux" or os.uname().machine not in REGISTERS or sys.maxsize < 1 << 32:
        raise SetupError(f"the sandbox needs Linux on x86-64 or ARM64, and a 64-bit Python; {instead}")
    if not (abi := landlock.abi_version()):
        raise SetupError(
            "the sandbox needs Landlock, which is missing or turned off here; run Linux 5.15 or later with landlock "
            f"in its lsm= list, in no container that hides it, or {instead}"
        )
    return abi
