"""The file that putwin writes and getwin reads: a line that names the format, then JSON.

An attribute is a number, or a string of hexadecimal digits if it has the colours or the link of `Screen.style`.
"""

from __future__ import annotations

import json
from itertools import groupby
from typing import Any, Final

from .._error import error
from .._frame import WIDE_TAIL
from .arguments import CHTYPE_MASK
from .canvas import LARGEST, Canvas
from .characters import width
from .geometry import new_root
from .stage import Stage
from .styling import LARGEST_UNSTYLED, is_styled
from .tables import LONGEST_CLUSTER

_HEADER: Final = b"curseskit window 1\n"


def dump(canvas: Canvas, input_modes: list[int]) -> bytes:
    stage = canvas.stage
    lines = [
        [
            [stage.clusters.text(cell) for cell in canvas.text_of(y, 0, canvas.cols) if cell != WIDE_TAIL],
            [
                [_stored(stage.styles.values[ord(code)]), len(list(run))]
                for code, run in groupby(canvas.styles_of(y, 0, canvas.cols))
            ],
        ]
        for y in range(canvas.rows)
    ]
    attrs = (canvas.attrs, canvas.color, canvas.background_attrs, canvas.reported_background)
    window = {
        "size": [canvas.rows, canvas.cols],
        "begin": [canvas.begin_y, canvas.begin_x],
        "cursor": [canvas.y, canvas.x],
        "region": [canvas.region_top, canvas.region_bottom],
        "flags": [canvas.is_pad, canvas.scrolls, canvas.clears, canvas.leaves_cursor, canvas.immediate, canvas.syncs],
        "attrs": [_stored(each) for each in attrs],
        "background": stage.clusters.text(canvas.background),
        "view": canvas.view,
        "input": input_modes,
        "lines": lines,
    }
    return _HEADER + json.dumps(window, separators=(",", ":")).encode() + b"\n"


def load(stage: Stage, data: bytes) -> tuple[Canvas, list[int]]:
    """Read a window and its input modes from a file, and check every value in it."""
    canvas: Canvas | None = None
    try:
        _require(data.startswith(_HEADER))
        window = json.loads(data[len(_HEADER) :])
        rows, cols = _numbers(window["size"], 1, LARGEST)
        canvas = new_root(stage, rows, cols, bool(window["flags"][0]))
        assert canvas is not None
        _fill(canvas, window)
        keypad, notimeout, delay = _numbers(window["input"], -(1 << 31), 1 << 31)
        return canvas, [keypad, notimeout, delay]
    except (ValueError, TypeError, LookupError, RecursionError):
        if canvas is not None:
            stage.release(canvas)
        raise error("getwin() needs a file that putwin() wrote") from None


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _numbers(values: Any, low: int, high: int) -> list[int]:
    _require(all(type(value) is int and low <= value <= high for value in values))
    return list(values)


def _stored(attrs: int) -> int | str:
    return attrs if attrs <= LARGEST_UNSTYLED else f"{attrs:x}"


def _attribute(stored: Any, largest_unstyled: int) -> int:
    if type(stored) is not str:
        return _numbers([stored], 0, largest_unstyled)[0]
    attrs = int(stored, 16)
    _require(is_styled(attrs & ~largest_unstyled))
    return attrs


def _cells(stage: Stage, text: Any) -> str:
    _require(type(text) is str and 0 < len(text) <= LONGEST_CLUSTER and width(text[0]) != 0)
    _require(all(width(mark) == 0 for mark in text[1:]))
    return stage.clusters.cell(text) + (WIDE_TAIL if width(text[0]) == 2 else "")


def _fill(canvas: Canvas, window: Any) -> None:
    stage = canvas.stage
    canvas.begin_y, canvas.begin_x = _numbers(window["begin"], 0, 1 << 31)
    y, x = _numbers(window["cursor"], 0, LARGEST)
    canvas.region_top, canvas.region_bottom = _numbers(window["region"], 0, canvas.rows - 1)
    _require(canvas.move(y, x) and canvas.region_top <= canvas.region_bottom)
    flags = [bool(flag) for flag in window["flags"][1:]]
    canvas.scrolls, canvas.clears, canvas.leaves_cursor, canvas.immediate, canvas.syncs = flags
    attrs = [_attribute(stored, CHTYPE_MASK) for stored in window["attrs"]]
    canvas.attrs, canvas.color, canvas.background_attrs, canvas.reported_background = attrs
    canvas.background = _cells(stage, window["background"])
    canvas.view = tuple(_numbers(window["view"], 0, LARGEST))
    _require(len(canvas.background) == 1 and len(canvas.view) in (0, 6) and len(window["lines"]) == canvas.rows)
    for y, (characters, runs) in enumerate(window["lines"]):
        text = "".join([_cells(stage, character) for character in characters])
        counts = _numbers([run[1] for run in runs], 1, canvas.cols)
        _require(len(text) == sum(counts) == canvas.cols)
        values = [_attribute(run[0], LARGEST_UNSTYLED) for run in runs]
        styles = "".join([stage.styles.code(value) * counts[n] for n, value in enumerate(values)])
        _require(all(styles[x] == styles[x - 1] for x in range(canvas.cols) if text[x] == WIDE_TAIL))
        canvas.put(y, 0, text, styles)
