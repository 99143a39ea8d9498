"""Changing and reading a screen's colours, with the checks and errors of Python's curses."""

from __future__ import annotations

from operator import index
from typing import Any

from .arguments import failed, integer
from .colors import ColorTable
from .stage import Stage


def start(stage: Stage) -> None:
    with stage.lock:
        stage.colors.start()
        _recolor(stage)


def assume_defaults(stage: Stage, fg: Any, bg: Any, function: str) -> None:
    foreground, background = max(integer(fg), -1), max(integer(bg), -1)
    stage.colors.require_started()
    with stage.lock:
        if not stage.colors.assume_defaults(foreground, background):
            raise failed(function)
        _recolor(stage)


def init_pair(stage: Stage, pair_number: Any, fg: Any, bg: Any) -> None:
    pair, colors = _pair(pair_number), stage.colors
    foreground, background = _color_or_default(colors, fg), _color_or_default(colors, bg)
    colors.require_started()
    with stage.lock:
        before = colors.pair(pair)
        if not colors.set_pair(pair, foreground, background):
            raise _pair_failure(colors, pair, "init_extended_pair")
        if before != (foreground, background):
            _recolor(stage)


def pair_content(colors: ColorTable, pair_number: Any) -> tuple[int, int]:
    pair = _pair(pair_number)
    colors.require_started()
    if not colors.has_pair(pair):
        raise _pair_failure(colors, pair, "extended_pair_content")
    return colors.pair(pair)


def init_color(stage: Stage, color_number: Any, r: Any, g: Any, b: Any) -> None:
    color = _color(stage.colors, color_number)
    red, green, blue = [_in_range(value, 1000, "a color component") for value in (r, g, b)]
    with stage.lock:
        if not stage.colors.redefine(color, red, green, blue):
            raise failed("init_extended_color")
        stage.redefined = stage.colors.redefined()
        stage.announce_with_a_frame()


def color_content(colors: ColorTable, color_number: Any) -> tuple[int, int, int]:
    return colors.content(_color(colors, color_number))


def _recolor(stage: Stage) -> None:
    stage.styles.recolor()
    stage.restage()


def _in_range(value: Any, high: int, what: str) -> int:
    number = int(index(value))
    if not 0 <= number <= high:
        raise ValueError(f"{what} must be from 0 to {high}, not {number}")
    return number


def _pair(value: Any) -> int:
    return _in_range(value, 0x7FFFFFFF, "a color pair number")


def _color(colors: ColorTable, value: Any) -> int:
    return _in_range(value, colors.count - 1, "a color number")


def _color_or_default(colors: ColorTable, value: Any) -> int:
    number = int(index(value))
    return _color(colors, number) if number >= 0 else -1


def _pair_failure(colors: ColorTable, pair: int, function: str) -> Exception:
    if pair >= colors.pair_count:
        return ValueError(f"a color pair number must be less than COLOR_PAIRS ({colors.pair_count}), not {pair}")
    return failed(function)
