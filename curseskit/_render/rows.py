"""Comparing rows, and the working copy of what a terminal shows."""

from __future__ import annotations

from typing import Final

from .._frame import FIRST_CLUSTER, Redraw, Style

#: The text of a cell that could hold anything. It is a control character, so it differs from every cell of a frame.
UNKNOWN: Final = "\x01"

_ZERO_OR_ONE: Final = bytes([0] + [1] * 255)
_number: Final = int.from_bytes


def _differing(old: str, new: str) -> int:
    """Compare two rows as long integers, in a few C calls. The result has a zero byte for each equal cell."""
    if old.isascii() and new.isascii():
        return _number(old.encode()) ^ _number(new.encode())
    # Both start with the same byte order mark. Without one, the codec would be looked up by name in every call.
    bits = _number(old.encode("utf-32", "surrogatepass")) ^ _number(new.encode("utf-32", "surrogatepass"))
    bits |= bits >> 16
    bits |= bits >> 8
    return _number(bits.to_bytes(4 * len(new))[3::4])


def differences(old_text: str, old_styles: str, text: str, styles: str) -> bytes:
    """For each cell, 1 if it differs and 0 if not."""
    bits = 0 if old_text == text else _differing(old_text, text)
    if old_styles != styles:
        bits |= _differing(old_styles, styles)
    return bits.to_bytes(len(text)).translate(_ZERO_OR_ONE)


def cost(mask: bytes) -> int:
    """About how many bytes it takes to send the cells that differ: the cells, and a way over each gap."""
    cells = mask.count(1)
    if not cells:
        return 0
    mask = mask.strip(b"\0")
    return cells + 4 + mask.count(b"\1\0") + 3 * mask.count(b"\1\0\0\0")


def changed_rows(
    old_text: tuple[str, ...], old_styles: tuple[str, ...], text: tuple[str, ...], styles: tuple[str, ...]
) -> list[int]:
    if old_styles == styles:
        return [y for y in range(len(text)) if old_text[y] != text[y]]
    return [y for y in range(len(text)) if old_text[y] != text[y] or old_styles[y] != styles[y]]


def restyled(rows: tuple[str, ...], old: tuple[Style, ...], new: tuple[Style, ...]) -> tuple[str, ...]:
    """Rows of styles, renumbered for another palette. A style that it lacks gets a number beyond it."""
    if old == new[: len(old)]:
        return rows
    numbers = {style: number for number, style in enumerate(new)}
    table = {
        number: numbers.get(style, len(new))
        for number, style in enumerate(old)
        if number >= len(new) or new[number] != style
    }
    return tuple([row.translate(table) for row in rows])


def reclustered(rows: tuple[str, ...], old: tuple[str, ...], new: tuple[str, ...]) -> tuple[str, ...]:
    """Rows of text, renumbered for another table of clusters."""
    if old == new[: len(old)]:
        return rows
    codes = {cluster: FIRST_CLUSTER + number for number, cluster in enumerate(new)}
    table = {FIRST_CLUSTER + number: codes.get(cluster, ord(UNKNOWN)) for number, cluster in enumerate(old)}
    return tuple([row if row.isascii() else row.translate(table) for row in rows])


def with_unknown(rows: tuple[str, ...], areas: tuple[Redraw, ...]) -> tuple[str, ...]:
    text = list(rows)
    for area in areas:
        left, end = max(area.left, 0), min(area.right + 1, len(text[0]))
        if left < end:
            for y in range(max(area.top, 0), min(area.bottom + 1, len(text))):
                text[y] = text[y][:left] + UNKNOWN * (end - left) + text[y][end:]
    return tuple(text)
