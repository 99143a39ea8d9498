"""Screens kept as text files: where the files are, and waiting for a screen to equal one."""

from __future__ import annotations

import difflib
import os
from pathlib import Path

from . import _running_test
from ._snapshot_text import SnapshotFormat
from ._waiter import Waiter

__tracebackhide__ = True


async def expect(waiter: Waiter, path: Path, form: SnapshotFormat, timeout: float | None) -> None:
    """Wait until the screen equals a snapshot, or write the snapshot if it is to be updated or is new."""
    with waiter.journal.waiting(f"the snapshot {path.name}") as step:
        if updating() or not (path.exists() or in_ci()):
            await _write(waiter, path, form, timeout)
            return
        if not path.exists():
            raise waiter.failure(f"The snapshot {path} is missing. Run `pytest --update-screens`, and commit it.")
        stored = read(path)
        if not await waiter.first(lambda screen: form.matches(stored, screen), timeout):
            step.mismatch = stored, form.describe(waiter.receiver.screen)
            advice = f"{difference(*step.mismatch)}\nIf the screen is right, run `pytest --update-screens`."
            raise waiter.gave_up(f"the snapshot {path}", timeout, advice)


async def _write(waiter: Waiter, path: Path, form: SnapshotFormat, timeout: float | None) -> None:
    screen = await waiter.stillness(lambda earlier, later: form.matches(form.describe(earlier), later), timeout)
    if screen is None:
        raise waiter.gave_up("the screen to stop changing", timeout, "Give what keeps changing as a `mask`.")
    if waiter.own_crash():
        raise waiter.failure(f"{path} was not written, because the app crashed.")
    if not (path.exists() and form.matches(read(path), screen)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(form.describe(screen), encoding="utf-8")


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
    stem = _running_test.file_stem(".".join([*classes, test.name, *filter(None, [name])]))
    return test.path.parent / "__snapshots__" / test.path.stem / f"{stem}.txt"


def read(path: Path) -> str:
    """Read a snapshot as it was written, whatever an editor or git has since done to its line ends."""
    return path.read_text(encoding="utf-8-sig", errors="replace").rstrip("\n") + "\n"


def updating() -> bool:
    return _running_test.current is not None and bool(_running_test.current.item.config.getoption("update_screens"))


def in_ci() -> bool:
    return os.environ.get("CI", "").lower() not in ("", "0", "false", "no")


def difference(stored: str, seen: str) -> str:
    return "\n".join(difflib.unified_diff(stored.split("\n"), seen.split("\n"), "snapshot", "screen", n=1, lineterm=""))
