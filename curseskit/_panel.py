"""Panel: Python's `curses.panel.panel`."""

from __future__ import annotations

from ._draw import Window, geometry
from ._draw.arguments import ABSENT, integer
from ._draw.stack import PanelStack, StackEntry
from ._draw.window import own_window
from ._error import PanelError


class Panel:
    """A window's place in a stack of windows that overlap. It has the methods of Python's `curses.panel.panel`.

    Get one from `Screen.new_panel`, and keep it: a panel that is dropped leaves the stack.
    """

    def __init__(self, stack: PanelStack | None = None, window: Window | None = None) -> None:
        if not isinstance(stack, PanelStack) or window is None:
            raise TypeError(f"cannot create '{__name__}.Panel' instances: call new_panel()")
        self._stack = stack
        self._entry = StackEntry(self, window)
        self._user_object: object = ABSENT
        stack.put(self._entry, True)

    def __del__(self) -> None:
        # The collector must never wait. If another thread is drawing, the stack finds the dead entry later.
        stack = getattr(self, "_stack", None)
        if stack is not None and stack.lock.acquire(blocking=False):
            try:
                stack.remove(self._entry)
            finally:
                stack.lock.release()

    def above(self) -> Panel | None:
        """Return the next visible panel up the stack, or None if this one is on top or hidden."""
        return self._neighbour(1)

    def below(self) -> Panel | None:
        """Return the next visible panel down the stack, or None if this one is at the bottom or hidden."""
        return self._neighbour(-1)

    def _neighbour(self, step: int) -> Panel | None:
        panels: list[Panel] = self._stack.panels()
        place = panels.index(self) + step if self in panels else -1
        return panels[place] if 0 <= place < len(panels) else None

    def top(self) -> None:
        """Put the panel on top of the stack."""
        self._stack.put(self._entry, True)

    def show(self) -> None:
        """Make the panel visible, on top of the stack."""
        self._stack.put(self._entry, True)

    def bottom(self) -> None:
        """Put the panel at the bottom of the stack."""
        self._stack.put(self._entry, False)

    def hide(self) -> None:
        """Take the panel out of the stack until `show`, `top` or `bottom` puts it back."""
        with self._stack.lock:
            self._stack.remove(self._entry)

    def hidden(self) -> bool:
        """Return whether the panel is out of the stack."""
        return self._entry not in self._stack.entries

    def move(self, y: int, x: int, /) -> None:
        """Move the panel's corner to (y, x) on the screen. Raises `error` if its window would not fit there."""
        row, col = integer(y), integer(x)
        with self._stack.lock:
            self._stack.uncover(self._entry)
            if not geometry.move_on_screen(self._entry.window._canvas, row, col):
                raise PanelError("move() returned ERR")

    def window(self) -> Window:
        """Return the window that the panel shows."""
        return self._entry.window

    def replace(self, win: Window, /) -> None:
        """Make the panel show another window of the same screen."""
        window = own_window(self._stack.stdscr._screen, win)
        with self._stack.lock:
            self._stack.uncover(self._entry)
            self._entry.window = window

    def set_userptr(self, obj: object, /) -> None:
        """Attach an object of the app's own to the panel, for `userptr` to return."""
        self._user_object = obj

    def userptr(self) -> object:
        """Return the object that `set_userptr` attached. Raises `error` if there is none."""
        if self._user_object is ABSENT:
            raise PanelError("no userptr set")
        return self._user_object
