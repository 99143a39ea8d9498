"""Screens kept as text files."""

from __future__ import annotations

import difflib
import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from curseskit import A_BLINK, A_BOLD, A_DIM, A_INVIS, A_ITALIC, A_REVERSE, A_UNDERLINE
from curseskit._internal import STRIKE

from . import _running_test
from ._screenshot import Cell, Screenshot

_ATTRIBUTES = {
    "bold": A_BOLD,
    "dim": A_DIM,
    "italic": A_ITALIC,
    "underline": A_UNDERLINE,
    "reverse": A_REVERSE,
    "blink": A_BLINK,
    "invisible": A_INVIS,
    "strike": STRIKE,
}
_COLORS = dict(enumerate(["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"]))


def locate(name: str | os.PathLike[str] | None) -> Path:
    """Find a snapshot's file. A path stands for itself, and a name, or None, leads to a file beside the test."""
    if isinstance(name, os.PathLike):
        return Path(name)
    running = _running_test.current
    if running is None:
        raise ValueError("No pytest test is running, so a snapshot needs a pathlib.Path and not a name.")
    if name is None:
        running.unnamed_snapshots += 1
        name = str(running.unnamed_snapshots) if running.unnamed_snapshots > 1 else ""
    test = running.item
    classes = [node.name for node in test.listchain() if isinstance(getattr(node, "obj", None), type)]
    wanted = ".".join([*classes, test.name, *filter(None, [name])])
    stem = re.sub(r"[^\w.\[\]-]", "_", wanted, flags=re.ASCII)[:120]
    if stem != wanted:  # Two different names must not lead to one file.
        stem += "-" + hashlib.sha256(wanted.encode(errors="replace")).hexdigest()[:8]
    return test.path.parent / "__snapshots__" / test.path.stem / f"{stem}.txt"


def read(path: Path) -> str:
    """Read a snapshot as `describe` wrote it, whatever an editor or git has since done to its line ends."""
    return path.read_text(encoding="utf-8-sig").rstrip("\n") + "\n"


def updating() -> bool:
    return _running_test.current is not None and bool(_running_test.current.item.config.getoption("update_screens"))


def in_ci() -> bool:
    return os.environ.get("CI", "").lower() not in ("", "0", "false", "no")


def describe(screen: Screenshot, styles: bool) -> str:
    """The text of a snapshot. A frame around the screen keeps editors from trimming its blanks."""
    return "\n".join([str(screen), *(_styles(screen) if styles else ())]) + "\n"


def _styles(screen: Screenshot) -> Iterator[str]:
    rows, cols = screen.size
    yield "cursor {},{}".format(*screen.cursor) if screen.modes.cursor else "cursor hidden"
    for y in range(rows):
        x = 0
        for look, group in groupby(_as_seen([screen[y, column] for column in range(cols)]), key=_look):
            cells = list(group)
            if look:
                text = "".join(cell.char for cell in cells).strip()
                yield f"{y},{x}-{x + len(cells) - 1} {look}" + (f": {text}" if text else "")
            x += len(cells)


def _as_seen(row: list[Cell]) -> Iterator[Cell]:
    """Drop the styles that a blank does not show, since they depend on whether it was written or erased."""
    runs = [(blank, list(cells)) for blank, cells in groupby(row, key=_shows_no_ink)]
    for index, (blank, cells) in enumerate(runs):
        if not blank:
            yield from cells
            continue
        # Between two words of one style they take that style, so that a phrase is one run.
        inside = 0 < index < len(runs) - 1 and _look(runs[index - 1][1][-1]) == _look(runs[index + 1][1][0])
        like = replace(runs[index - 1][1][-1], char=" ")
        for cell in cells:
            yield like if inside and like.bg == cell.bg and _shows_no_ink(like) else Cell(" ", bg=cell.bg)


def _shows_no_ink(cell: Cell) -> bool:
    return cell.char == " " and not cell.attrs & (A_REVERSE | A_UNDERLINE | STRIKE)


def _look(cell: Cell) -> str:
    words = [word for word, bit in _ATTRIBUTES.items() if cell.attrs & bit]
    for label, color in (("fg", cell.fg), ("bg", cell.bg)):
        if color is not None:
            words.append(f"{label}={_COLORS.get(color, color) if isinstance(color, int) else color}")
    return " ".join(words)


def difference(stored: str, seen: str) -> str:
    return "\n".join(difflib.unified_diff(stored.split("\n"), seen.split("\n"), "snapshot", "screen", n=1, lineterm=""))
