"""Finding the files and folders beside an app's code whose names begin with a dot, such as .env and .git."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable


def dot_names(folders: Iterable[str], opened: Collection[str]) -> set[str]:
    """The outermost such paths in these folders, leaving out the paths in `opened` and all within them."""
    found, waiting = set(), list(folders)
    while waiting:
        try:
            entries = list(os.scandir(folder := waiting.pop()))
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError:  # What cannot be listed may hold anything.
            found.add(folder)
            continue
        for entry in entries:
            if entry.path in opened:
                continue
            if entry.name.startswith("."):
                found.add(entry.path)
            elif entry.is_dir(follow_symlinks=False):
                waiting.append(entry.path)
    return found
