"""The menu of apps, and the list of sessions that a watcher chooses from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Final

from prompt_toolkit.application import Application
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.layout import Layout, UIContent, UIControl, Window
from prompt_toolkit.mouse_events import MouseButton, MouseEvent, MouseEventType
from prompt_toolkit.styles import Style

from curseskit._internal import SessionIO, on_session_io
from curseskit.text import clip
from curseskit.text import width as _width

from .._telemetry.log import printable

Entries = Callable[[], Sequence[tuple[str, Sequence[str]]]]

#: Seconds between readings of a menu with headings, whose entries come and go.
_REFRESH: Final = 1.0
_GAP: Final = "  "
_HINTS: Final = (("↑↓", "move"), ("enter", "open"), ("q", "quit"), ("1-9", "open by number"))
_STYLE: Final = Style.from_dict(
    {
        "title": "bold ansicyan",
        "heading": "bold",
        "number": "ansicyan",
        "name": "bold",
        "key": "ansicyan",
        "chosen": "reverse ansidefault",
    }
)


async def choose(
    session_io: SessionIO, title: str, entries: Entries, headings: Sequence[str], chosen: str | None = None
) -> str | None:
    """Show (key, columns) entries, and return the key of the one chosen, or None if the user leaves."""
    with on_session_io(session_io):
        menu = _Menu(title, entries, headings, chosen)
        app: Application[str | None] = Application(
            Layout(Window(menu, always_hide_cursor=True)),
            style=_STYLE,
            include_default_pygments_style=False,
            key_bindings=_bindings(menu),
            full_screen=True,
            mouse_support=True,
            refresh_interval=_REFRESH if headings else None,
        )
        app.timeoutlen = 0  # no key here begins a longer one, so Escape need not wait
        menu.done = app.exit
        return await app.run_async()


class _Menu(UIControl):
    """A scrolling list with a title and hints, in which one entry is chosen."""

    done: Callable[..., None]

    def __init__(self, title: str, entries: Entries, headings: Sequence[str], chosen: str | None) -> None:
        self._title = title
        self._entries = entries
        self._headings = headings
        #: The keys as last drawn, so that what is chosen is what the user saw.
        self._keys: list[str] = [] if chosen is None else [chosen]
        self._at = self._top = 0
        #: The screen row of the first entry that shows, and how many show.
        self._first_row = 0
        self.page = 1

    def move(self, steps: int, *, wrap: bool = False) -> None:
        if self._keys:
            at = self._at + steps
            self._at = at % len(self._keys) if wrap else max(0, min(at, len(self._keys) - 1))

    def open(self, index: int | None = None) -> None:
        index = self._at if index is None else index
        if 0 <= index < len(self._keys):
            self.done(result=self._keys[index])

    def is_focusable(self) -> bool:
        return True

    def mouse_handler(self, mouse_event: MouseEvent) -> object:
        kind, row = mouse_event.event_type, mouse_event.position.y - self._first_row
        on_entry = 0 <= row < min(self.page, len(self._keys))
        if kind in (MouseEventType.SCROLL_UP, MouseEventType.SCROLL_DOWN):
            self.move(1 if kind is MouseEventType.SCROLL_DOWN else -1)
        elif on_entry and kind is MouseEventType.MOUSE_UP and mouse_event.button is MouseButton.LEFT:
            self.open(self._top + row)
        elif on_entry and kind is MouseEventType.MOUSE_MOVE and self._at != self._top + row:
            self._at = self._top + row
        else:
            return NotImplemented
        return None

    def create_content(self, width: int, height: int) -> UIContent:
        table = self._read_entries()
        widths = [max(map(_width, column)) for column in zip_longest(self._headings, *table, fillvalue="")]
        # A short terminal gives up the blank lines first, then the hints, and then all but the entries.
        blank: list[StyleAndTextTuples] = [[]] if height >= 10 else []
        above: list[StyleAndTextTuples] = [*blank, [("class:title", _GAP + self._title)], *blank] if height >= 3 else []
        if self._headings and height >= 4:
            above.append([("class:heading", " " * 7 + _GAP.join(_padded(self._headings, widths)))])
        foot = len(blank) + 1 if height >= 6 else 0
        self._first_row, self.page = len(above), max(1, height - len(above) - foot)
        self._top = max(0, self._at - self.page + 1, min(self._top, self._at, len(table) - self.page))

        shown = range(self._top, min(self._top + self.page, len(table)))
        lines = above + [self._entry(index, table[index], widths) for index in shown]
        if not table:
            lines.append([("", f"{_GAP}There are none now. New ones will appear here.")])
        if foot:
            lines += [*blank, self._hints(width)]
        lines = [_cut(line, width) for line in lines[:height]]
        return UIContent(lambda y: lines[y], len(lines), show_cursor=False)

    def _read_entries(self) -> list[list[str]]:
        """Read the entries again. The choice stays on its entry when other entries come and go."""
        entries = self._entries()
        chosen = self._keys[self._at] if self._keys else None
        self._keys = [key for key, _ in entries]
        self._at = self._keys.index(chosen) if chosen in self._keys else max(0, min(self._at, len(entries) - 1))
        return [[printable(cell) for cell in columns] for _, columns in entries]

    def _entry(self, index: int, columns: list[str], widths: list[int]) -> StyleAndTextTuples:
        chosen = " class:chosen" if index == self._at else ""
        name, *rest = _padded(columns, widths)
        return [
            ("", " "),
            ("class:number" + chosen, f" {'>' if chosen else ' '} {index + 1 if index < 9 else ' '}  "),
            ("class:name" + chosen, name),
            (chosen, "".join(_GAP + cell for cell in rest) + " "),
        ]

    def _hints(self, width: int) -> StyleAndTextTuples:
        count = len(self._keys)
        line: StyleAndTextTuples = [("", f"{_GAP}{self._at + 1} of {count} ")] if count > self.page else []
        for key, meaning in _HINTS:
            hint: StyleAndTextTuples = [("class:key", _GAP + key), ("", f" {meaning} ")]
            if sum(_width(part[1]) for part in line + hint) <= width:
                line += hint
        return line


def _bindings(menu: _Menu) -> KeyBindings:
    far = 1 << 30
    actions: dict[str, Callable[[KeyPressEvent], None]] = {
        "up k c-p s-tab": lambda _: menu.move(-1, wrap=True),
        "down j c-n tab": lambda _: menu.move(1, wrap=True),
        "pageup c-b": lambda _: menu.move(-menu.page),
        "pagedown c-f space": lambda _: menu.move(menu.page),
        "home g": lambda _: menu.move(-far),
        "end G": lambda _: menu.move(far),
        "enter": lambda _: menu.open(),
        "1 2 3 4 5 6 7 8 9": lambda event: menu.open(int(event.data) - 1),
        "q escape c-c c-d": lambda _: menu.done(result=None),
        "c-l": lambda event: event.app.renderer.clear(),
    }
    bindings = KeyBindings()
    for keys, action in actions.items():
        for key in keys.split():
            bindings.add(key)(action)
    return bindings


def _padded(cells: Sequence[str], widths: list[int]) -> list[str]:
    return [cell + " " * (width - _width(cell)) for cell, width in zip_longest(cells, widths, fillvalue="")]  # type: ignore[operator]


def _cut(line: StyleAndTextTuples, width: int) -> StyleAndTextTuples:
    """Fit a line to the screen, with an ellipsis where text is lost."""
    fitted: StyleAndTextTuples = []
    for index, (style, text, *_) in enumerate(line):
        if _width(text) >= width:
            lost = _width("".join(part[1] for part in line[index:]).rstrip()) > width
            return [*fitted, (style, clip(text, width - lost) + "…" * lost)]
        fitted.append((style, text))
        width -= _width(text)
    return fitted
