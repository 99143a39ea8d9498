"""The checked arguments of `Session.run`, which the core passes to the server."""

from __future__ import annotations

import os
from collections.abc import Awaitable, Callable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._delivery.session_io import SessionIO

_OnSave = Callable[[str, Any], Awaitable[object]]


@dataclass(frozen=True, slots=True)
class ProgramOrder:
    """The arguments of one call of `Session.run`, checked."""

    arguments: list[str]
    #: The app's own mapping of names to str or bytes, which gets what the program leaves in those files.
    files: MutableMapping[str, Any] | None
    on_save: _OnSave | None
    cwd: str | None
    env: Mapping[str, str]
    #: None if the app did not say.
    sandbox: bool | None

    @classmethod
    def of(
        cls,
        command: Sequence[str | os.PathLike[str]],
        files: MutableMapping[str, Any] | None,
        on_save: _OnSave | None,
        cwd: str | os.PathLike[str] | None,
        env: Mapping[str, str] | None,
        sandbox: bool | None,
    ) -> ProgramOrder:
        """Raises TypeError or ValueError for a mistake, before the user's screen has been touched."""
        if isinstance(command, str | bytes | os.PathLike):
            raise TypeError('a command is a list of words, such as ["less", "notes.txt"]: no shell splits it')
        arguments, env = [os.fsdecode(word) for word in command], dict(env or {})
        if not arguments:
            raise ValueError("the command is empty: its first word names the program")
        if not all(isinstance(word, str) for word in (*env, *env.values())):
            raise TypeError("the names and values in env must be str")
        if any("\0" in word for word in (*arguments, *env, *env.values())):
            raise ValueError("a program's arguments and variables cannot hold a NUL character")
        if files is not None:
            if cwd is not None:
                raise ValueError("give files or cwd, and not both: files are put in a new folder, which is the cwd")
            _check_files(files)
        if on_save is not None and not (files and callable(on_save)):
            raise TypeError("on_save needs files, and is a function such as `async def save(name, contents)`")
        return cls(arguments, files, on_save, None if cwd is None else os.path.abspath(cwd), env, sandbox)


#: Runs a program on a session's terminal, and returns its exit status.
RunProgram = Callable[[SessionIO, ProgramOrder], Awaitable[int]]


def _check_files(files: object) -> None:
    if not isinstance(files, MutableMapping):
        raise TypeError('files is a dict of names and contents, such as {"card.txt": text}')
    for name, contents in files.items():
        if not isinstance(name, str) or name in ("", ".", "..") or "/" in name or "\0" in name:
            raise ValueError(f"{name!r} cannot be the name of a file: give a plain name, with no folder")
        if not isinstance(contents, str | bytes):
            raise TypeError(f"the contents of {name} must be str or bytes, not {type(contents).__name__}")
