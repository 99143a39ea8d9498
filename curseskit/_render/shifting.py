"""Finds text that moved along its row, and moves it on the terminal by inserting or deleting cells."""

from __future__ import annotations

from typing import Final

from .._frame import WIDE_TAIL
from .rows import UNKNOWN, cost, differences
from .writer import Writer

#: With fewer cells that differ, writing them is as short.
WORTH_SHIFTING: Final = 6

_PROBE: Final = 6
# After this many rows in which nothing had moved, the frame is taken to be a new page, and few rows are searched.
_PATIENCE: Final = 4
# A second insert or delete, and the way to it and back.
_SECOND_EDIT: Final = 12


def _distances(old: str, new: str, first: int, end: int) -> list[int]:
    """How far to the right the text may have moved, going by where its start, its middle and its end are now."""
    found = []
    for at in (first, (first + end) // 2):
        probe = old[at : at + _PROBE]
        if not probe.isspace() and (to := new.find(probe, at + 1, end + _PROBE)) > 0:
            found.append(to - at)
        probe = new[at : at + _PROBE]
        if not probe.isspace() and (to := old.find(probe, at + 1, end + _PROBE)) > 0:
            found.append(at - to)
        if found:
            return found
    old, new = old[:end].rstrip(" "), new[:end].rstrip(" ")
    if len(old) != len(new) and old[-_PROBE:] == new[-_PROBE:]:
        found.append(len(new) - len(old))
    return found


def _shifted(row: str, first: int, end: int, distance: int, fill: str) -> str:
    if distance > 0:
        return row[:first] + fill * distance + row[first : end - distance] + row[end:]
    return row[:first] + row[first - distance : end] + fill * -distance + row[end:]


def _is_safe(old: str, first: int, end: int, distance: int) -> bool:
    """Whether all terminals shift these cells alike.

    They differ over half a wide character, and tmux fails to blank an insertion wider than what it moves.
    """
    cut = end - distance if distance > 0 else first - distance
    return 2 * abs(distance) <= end - first and not any(old.startswith(WIDE_TAIL, x) for x in (first, cut, end))


def shift(writer: Writer, y: int, old_text: str, old_styles: str, text: str, styles: str, mask: bytes) -> bytes:
    """Shift the row if that saves bytes. Returns the mask of the cells that differ after that."""
    can, cols = writer.can, writer.cols
    if old_text == text or old_text.isspace() or not (can.insert.exists or can.delete.exists):
        return mask
    writer.unshifted += 1
    if writer.unshifted > _PATIENCE and writer.unshifted % _PATIENCE and y < writer.rows - 2:
        return mask
    first, last = mask.find(1), mask.rfind(1)
    distances = _distances(old_text, text, first, last + 1)
    if not distances:
        return mask

    # What stands to the right of the change, such as a border, stays put if an insert is paired with a delete.
    paired = can.insert.exists and can.delete.exists and bool(text[last + 1 :].strip(" "))
    fill, pen = writer.blank_like(styles[-1])
    least, best_distance, best_end = cost(mask), 0, 0
    for distance in distances:
        edit = can.insert.of(distance) if distance > 0 else can.delete.of(-distance)
        for end in (cols, last + 1) if paired else (cols,):
            if not edit or not _is_safe(old_text, first, end, distance):
                continue
            # Inserted cells are always written, as ncurses does, so their colour does not matter.
            blank = UNKNOWN if distance > 0 or end < cols else " "
            after = differences(
                _shifted(old_text, first, end, distance, blank),
                _shifted(old_styles, first, end, distance, fill),
                text,
                styles,
            )
            total = cost(after) + len(edit) + (_SECOND_EDIT if end < cols else 0)
            if total < least:
                least, best_distance, best_end, mask = total, distance, end, after

    count = abs(best_distance)
    if count:
        writer.unshifted = 0
    if best_distance > 0:
        pen = writer.pen.without_link()
        if best_end < cols:
            writer.apply(y, best_end - count, pen, can.delete.of(count))
        writer.apply(y, first, pen, can.insert.of(count))
    elif best_distance < 0:
        writer.apply(y, first, pen, can.delete.of(count))
        if best_end < cols:
            writer.apply(y, best_end - count, pen, can.insert.of(count))
    return mask
