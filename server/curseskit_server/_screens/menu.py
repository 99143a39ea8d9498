"""A menu: of apps, of sessions to watch, or of recordings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import monotonic
from typing import Final

from curseskit import Event, Key, Mouse
from curseskit._internal import Modes, SessionIO

from .menu_layout import Layout, MenuEntry, MenuPage
from .terminal import ServerScreen

#: Seconds between readings of what a menu shows.
REFRESH = 1.0
LEAVING_KEYS: Final = ("q", "escape", "ctrl+c", "ctrl+d")
_MODES: Final = Modes(cursor=0, mouse=1003, mouse_sgr=True, paste=True)
_NUMBERS: Final = tuple("123456789")


async def choose_row(
    session_io: SessionIO, title: str, headings: Sequence[str], rows: Callable[[], Sequence[Sequence[str]]]
) -> str | None:
    """Show a table whose rows come and go, and return the first cell of the chosen one, or None if the user leaves."""
    with ServerScreen.of(session_io) as terminal:
        menu = Menu(terminal, MenuPage(title, (), headings))
        while True:
            menu.page = menu.page._replace(entries=[MenuEntry(row[0], row) for row in rows()])
            if await menu.run(until=monotonic() + REFRESH):
                return menu.result


class Menu:
    """A page on a terminal, with one entry chosen. The choice stays on its entry when others come and go."""

    def __init__(self, terminal: ServerScreen, page: MenuPage, chosen: str | None = None) -> None:
        #: The key of the entry that the user has opened, or None if they have left.
        self.result: str | None = None
        self._terminal = terminal
        self._page = page
        self._layout = Layout(page, terminal.size, terminal.look)
        self._at = next((index for index, entry in enumerate(page.entries) if entry.key == chosen), 0)
        self._top = 0
        self._drawn: object = None

    @property
    def page(self) -> MenuPage:
        return self._page

    @page.setter
    def page(self, page: MenuPage) -> None:
        if page != self._page:
            keys, before = [entry.key for entry in page.entries], self._page.entries
            chosen = before[self._at].key if before else None
            self._at = keys.index(chosen) if chosen in keys else max(0, min(self._at, len(keys) - 1))
            self._page = page
            self._terminal.wake()

    async def run(self, until: float | None = None) -> bool:
        """Return True when the user has opened an entry or left, and False at the monotonic time `until`."""
        while until is None or monotonic() < until:
            self._draw()
            if (event := await self._terminal.read(until)) and self._act(event):
                self._drawn = None
                return True
        return False

    def _draw(self) -> None:
        terminal, layout = self._terminal, self._layout
        if layout.page is not self._page or layout.size != terminal.size:
            layout = self._layout = Layout(self._page, terminal.size, terminal.look)
        last_top = len(self._page.entries) - layout.shown
        self._top = max(0, self._at - layout.shown + 1, min(self._top, self._at, last_top))
        if self._drawn != (state := (layout, self._at)):
            self._drawn = state
            terminal.show(layout.lines(self._top, self._at), _MODES)

    def _act(self, event: Event) -> bool:
        """Follow a key or the mouse, and return whether the menu is done."""
        count, shown = len(self._page.entries), self._layout.shown
        match event:
            case Key(name) if name in LEAVING_KEYS:
                self.result = None
                return True
            case Key("enter"):
                return self._open(self._at)
            case Key(name) if name in _NUMBERS:
                return self._open(int(name) - 1)
            case Key("up" | "k" | "ctrl+p" | "shift+tab") if count:
                self._at = (self._at - 1) % count
            case Key("down" | "j" | "ctrl+n" | "tab") if count:
                self._at = (self._at + 1) % count
            case Key("pageup" | "ctrl+b"):
                self._at -= shown
            case Key("pagedown" | "ctrl+f" | "space"):
                self._at += shown
            case Key("home" | "g"):
                self._at = 0
            case Key("end" | "G"):
                self._at = count
            case Key("ctrl+l"):
                self._terminal.clears += 1
                self._drawn = None
            case Mouse(button="wheel_up" | "wheel_down" as button):
                self._at += 1 if button == "wheel_down" else -1
            case Mouse(y, _, button, action) if (place := self._layout.place_at(y)) is not None:
                if (button, action) == ("left", "release"):
                    return self._open(self._top + place)
                self._at = self._top + place if self._top + place < count else self._at
        self._at = max(0, min(self._at, count - 1))
        return False

    def _open(self, index: int) -> bool:
        if exists := index < len(self._page.entries):
            self._at, self.result = index, self._page.entries[index].key
        return exists
