"""The stack of panels. Their windows are staged from the bottom up, so that none shows through another."""

from __future__ import annotations

import weakref
from typing import Any

from .canvas import UNTOUCHED, Canvas
from .window import Window


class StackEntry:
    """A panel's place in the stack. The stack does not keep the panel alive: dropping one removes it."""

    __slots__ = ("panel", "window")

    def __init__(self, panel: Any, window: Window) -> None:
        self.panel: Any = weakref.ref(panel)
        self.window = window


class PanelStack:
    """The visible panels of one screen, which lie over its stdscr."""

    __slots__ = ("entries", "lock", "stdscr")

    def __init__(self, stdscr: Window) -> None:
        self.stdscr = stdscr
        self.lock = stdscr._lock
        #: From the bottom up. The list is replaced and never changed, since a panel can be collected at any moment.
        self.entries: list[StackEntry] = []

    def panels(self) -> list[Any]:
        with self.lock:
            panels = []
            for entry in self.entries:
                panel = entry.panel()
                if panel is None:
                    self.remove(entry)
                else:
                    panels.append(panel)
            return panels

    def _canvases(self) -> list[Canvas]:
        return [self.stdscr._canvas] + [entry.window._canvas for entry in self.entries]

    def uncover(self, entry: StackEntry) -> None:
        """Touch all that a panel overlaps, before the panel is moved or removed."""
        if entry in self.entries:
            canvas = entry.window._canvas
            canvas.touch_lines(0, canvas.rows)
            for other in self._canvases():
                _touch_overlap(canvas, other)

    def remove(self, entry: StackEntry) -> None:
        self.uncover(entry)
        self.entries = [other for other in self.entries if other is not entry]

    def put(self, entry: StackEntry, on_top: bool) -> None:
        with self.lock:
            if not self.entries or self.entries[-1 if on_top else 0] is not entry:
                self.remove(entry)
                self.entries = [*self.entries, entry] if on_top else [entry, *self.entries]

    def update(self) -> None:
        with self.lock:
            self.panels()  # This removes the entries of panels that have been collected.
            canvases = self._canvases()
            for n, canvas in enumerate(canvases):
                if canvas.touched_start < canvas.touched_end:
                    for above in canvases[n + 1 :]:
                        _touch_overlap(canvas, above)
            for canvas in canvases:
                canvas.stage.stage(canvas)
            self.stdscr._canvas.stage.tty.staged()


def _touch_overlap(source: Canvas, target: Canvas) -> None:
    """Touch the target where it shares the screen with the source's touched lines."""
    left = max(source.begin_x, target.begin_x) - target.begin_x
    right = min(source.begin_x + source.cols, target.begin_x + target.cols) - target.begin_x - 1
    if left <= right:
        shift = source.begin_y - target.begin_y
        for y in range(max(source.touched_start, -shift), min(source.touched_end, target.rows - shift)):
            if source.first[y] != UNTOUCHED:
                target.touch(y + shift, left, right)
