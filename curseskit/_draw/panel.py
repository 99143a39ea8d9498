"""Panels: windows in a stack, which are staged from the bottom up so that none shows through another."""

from __future__ import annotations

import weakref
from typing import Any

from .._error import PanelError
from .._native import mypyc_attr
from . import geometry
from .arguments import ABSENT, integer
from .canvas import UNTOUCHED, Canvas
from .window import Window, own_window


class Layer:
    """A panel's place in the stack. The stack does not keep the panel alive: dropping one removes it."""

    __slots__ = ("panel", "window")

    def __init__(self, panel: Any, window: Window) -> None:
        self.panel: Any = weakref.ref(panel)
        self.window = window


class Stack:
    __slots__ = ("layers", "lock", "stdscr")

    def __init__(self, stdscr: Window) -> None:
        self.stdscr = stdscr
        self.lock = stdscr._lock
        #: From the bottom up. It is replaced and never changed, since a panel can be collected at any moment.
        self.layers: list[Layer] = []

    def panels(self) -> list[Any]:
        with self.lock:
            panels = []
            for layer in self.layers:
                panel = layer.panel()
                if panel is None:
                    self.remove(layer)
                else:
                    panels.append(panel)
            return panels

    def _canvases(self) -> list[Canvas]:
        return [self.stdscr._canvas] + [layer.window._canvas for layer in self.layers]

    def uncover(self, layer: Layer) -> None:
        """Touch all that a panel overlaps, before it moves or goes."""
        if layer in self.layers:
            canvas = layer.window._canvas
            canvas.touch_lines(0, canvas.rows)
            for other in self._canvases():
                _touch_overlap(canvas, other)

    def remove(self, layer: Layer) -> None:
        self.uncover(layer)
        self.layers = [other for other in self.layers if other is not layer]

    def put(self, layer: Layer, on_top: bool) -> None:
        with self.lock:
            if not self.layers or self.layers[-1 if on_top else 0] is not layer:
                self.remove(layer)
                self.layers = [*self.layers, layer] if on_top else [layer, *self.layers]

    def update(self) -> None:
        with self.lock:
            self.panels()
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


@mypyc_attr(native_class=False)  # for weak references
class Panel:
    """Has the methods of Python's `curses.panel.panel`. A screen makes one with `new_panel`."""

    def __init__(self, stack: Any = None, window: Any = None) -> None:
        if not isinstance(stack, Stack):
            raise TypeError(f"cannot create '{__name__}.Panel' instances: call new_panel()")
        self._stack: Stack = stack
        self._layer = Layer(self, window)
        self._user_object: Any = ABSENT
        stack.put(self._layer, True)

    def __del__(self) -> None:
        # The collector must never wait. If another thread is drawing, the stack finds the dead layer later.
        stack = getattr(self, "_stack", None)
        if stack is not None and stack.lock.acquire(blocking=False):
            try:
                stack.remove(self._layer)
            finally:
                stack.lock.release()

    def above(self) -> Panel | None:
        return self._neighbour(1)

    def below(self) -> Panel | None:
        return self._neighbour(-1)

    def _neighbour(self, step: int) -> Panel | None:
        panels: list[Panel] = self._stack.panels()
        place = panels.index(self) + step if self in panels else -1
        return panels[place] if 0 <= place < len(panels) else None

    def top(self) -> None:
        self._stack.put(self._layer, True)

    def show(self) -> None:
        self._stack.put(self._layer, True)

    def bottom(self) -> None:
        self._stack.put(self._layer, False)

    def hide(self) -> None:
        with self._stack.lock:
            self._stack.remove(self._layer)

    def hidden(self) -> bool:
        return self._layer not in self._stack.layers

    def move(self, y: Any, x: Any, /) -> None:
        row, col = integer(y), integer(x)
        with self._stack.lock:
            self._stack.uncover(self._layer)
            if not geometry.move_on_screen(self._layer.window._canvas, row, col):
                raise PanelError("move() returned ERR")

    def window(self) -> Window:
        return self._layer.window

    def replace(self, win: Any, /) -> None:
        window = own_window(self._stack.stdscr._screen, win)
        with self._stack.lock:
            self._stack.uncover(self._layer)
            self._layer.window = window

    def set_userptr(self, obj: Any, /) -> None:
        self._user_object = obj

    def userptr(self) -> Any:
        if self._user_object is ABSENT:
            raise PanelError("no userptr set")
        return self._user_object
