"""Finding the interpreter of a command that is a script, and the folders of a Python environment."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path


def interpreter_of(command: str, variables: Mapping[str, str]) -> Path | None:
    """The program that a command's `#!` line names, or the command itself if it has none."""
    try:
        with open(command, "rb") as file:
            start = os.fsdecode(file.read(1024))
    except OSError:
        return None
    # pip writes the first form when the interpreter's path is long, or has a space in it.
    found = re.match(r"#!/bin/sh\n'''exec' [\"']?(/.+?)[\"']? \"\$0\"", start) or re.match(r"#!\s*(\S+)", start)
    if not found:
        return Path(command)
    if os.path.basename(found[1]) != "env":
        return Path(found[1]) if os.path.exists(found[1]) else None
    words = start.partition("\n")[0][found.end() :].split()
    name = next((word for word in words if not word.startswith("-") and "=" not in word), "")
    path = shutil.which(name, path=variables.get("PATH"))
    return Path(path) if path else None


def python_prefixes(interpreter: Path) -> set[str]:
    """The prefix of a Python interpreter and that of its base, or none if the program is something else."""
    if not re.fullmatch(r"(python|pypy)[\d.t]*", interpreter.name):
        return set()
    programs = [interpreter.absolute(), interpreter.resolve()]
    with suppress(OSError):  # A virtual environment may have a copy of its base's interpreter, and not a link.
        if base := re.search(r"^home\s*=\s*(.+)", (programs[0].parent.parent / "pyvenv.cfg").read_text(), re.M):
            programs.append(Path(base[1], interpreter.name))
    prefixes = {program.parent.parent for program in programs}
    # A link in ~/bin does not make all of ~/lib and ~/share a part of Python.
    return {str(each) for each in prefixes if (each / "pyvenv.cfg").exists() or any(each.glob("lib*/p*/os.py"))}


def python_folders(prefixes: Iterable[str]) -> list[str]:
    """The parts of each prefix that hold programs and libraries. A prefix such as /usr/local has other things too."""
    parts = ("bin", "lib", "lib64", "share", "pyvenv.cfg")
    return [os.path.join(prefix, part) for prefix in prefixes for part in parts]
