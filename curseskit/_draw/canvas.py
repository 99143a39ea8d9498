"""The state of one window: its cells, its place, its cursor and its touched spans."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from .._attributes import A_CHARTEXT, A_COLOR
from .._frame import cut
from .rows import NO_STYLE, repeated, splice
from .styling import LARGEST_UNSTYLED, showing_through, turned_off
from .tables import VIDEO

if TYPE_CHECKING:
    from .stage import Stage

#: In `first` and `last`, a line with no span.
UNTOUCHED: Final = -1
#: The most rows or columns that a window can have.
LARGEST: Final = 32767


def layered(above: int, below: int) -> int:
    """Combine two sets of attributes. The colour is that of the upper one, if it has any."""
    if below > LARGEST_UNSTYLED:
        return layered(above, below & LARGEST_UNSTYLED) | showing_through(above, below)
    return above | below & VIDEO if above & A_COLOR else above | below


class Canvas:
    """What C calls a WINDOW. The screen's lock is held while any of it is used."""

    __slots__ = (
        "attrs",
        "background",
        "background_attrs",
        "begin_x",
        "begin_y",
        "charged",
        "clears",
        "color",
        "cols",
        "first",
        "immediate",
        "is_pad",
        "last",
        "leaves_cursor",
        "left",
        "lock",
        "moved",
        "parent",
        "parent_x",
        "parent_y",
        "partial",
        "partial_at",
        "region_bottom",
        "region_top",
        "reported_background",
        "rows",
        "scrolls",
        "stage",
        "style_codes",
        "styles",
        "syncs",
        "text",
        "top",
        "touched_end",
        "touched_start",
        "view",
        "wrapped",
        "x",
        "y",
    )

    def __init__(self, stage: Stage, rows: int, cols: int, parent: Canvas | None = None) -> None:
        self.stage = stage
        self.lock = stage.lock
        self.style_codes = stage.styles.codes
        self.rows = rows
        self.cols = cols
        self.parent = parent
        self.is_pad = False
        #: The rows of the outermost ancestor, which all its subwindows share, and this window's corner in them.
        self.text: list[str] = [repeated(" ", cols)] * rows if parent is None else parent.text
        self.styles: list[str] = [repeated(NO_STYLE, cols)] * rows if parent is None else parent.styles
        self.top = 0
        self.left = 0
        #: The corner on the screen, and in the parent.
        self.begin_y = 0
        self.begin_x = 0
        self.parent_y = -1
        self.parent_x = -1
        self.y = 0
        self.x = 0
        #: Each line's span. No line outside `touched_start:touched_end` has one.
        self.first = [0] * rows
        self.last = [cols - 1] * rows
        self.touched_start = 0
        self.touched_end = rows
        self.attrs = 0
        #: A_COLOR bits that override those of `attrs`. ncurses keeps both, and bkgd can part them.
        self.color = 0
        self.background = " "
        self.background_attrs = 0
        self.reported_background = 0
        self.region_top = 0
        self.region_bottom = rows - 1
        self.scrolls = False
        self.clears = False
        self.leaves_cursor = False
        self.immediate = False
        self.syncs = False
        #: Whether the cursor was moved since staging, and whether it got where it is by wrapping.
        self.moved = False
        self.wrapped = False
        #: The first bytes of a character that is being added a byte at a time, and the cursor at the time.
        self.partial = b""
        self.partial_at = (0, 0)
        #: The six numbers with which a pad was last staged.
        self.view: tuple[int, ...] = ()
        #: The cells counted against the screen's limit.
        self.charged = 0

    def move(self, y: int, x: int) -> bool:
        if not (0 <= y < self.rows and 0 <= x < self.cols):
            return False
        self.y = y
        self.x = x
        self.wrapped = False
        self.moved = True
        return True

    # Cells

    def put(self, y: int, x: int, text: str, styles: str) -> bool:
        return splice(self.text, self.styles, self.top + y, self.left + x, text, styles)

    def text_of(self, y: int, start: int, end: int) -> str:
        return cut(self.text[self.top + y], self.left + start, self.left + end)

    def styles_of(self, y: int, start: int, end: int) -> str:
        return self.styles[self.top + y][self.left + start : self.left + end]

    def has_whole_rows(self) -> bool:
        return self.cols == len(self.text[0])

    def pen(self) -> int:
        """The attributes that plain text is given."""
        attrs = self.attrs & ~A_COLOR | self.color if self.color else self.attrs
        return layered(attrs, self.background_attrs) if self.background_attrs else attrs

    def cell_for(self, char: str, attrs: int) -> str:
        """The cell that drawing a character gives. A blank with no attributes of its own shows the background."""
        return self.background if char == " " and not attrs else self.stage.clusters.cell(char)

    def style_for(self, attrs: int) -> str:
        return self.stage.styles.code(layered(attrs, self.pen()))

    def set_attrs(self, attrs: int) -> None:
        self.attrs = attrs & ~A_CHARTEXT
        self.color = attrs & A_COLOR

    def turn_on(self, attrs: int) -> None:
        self.attrs = layered(attrs & ~A_CHARTEXT, self.attrs)
        self.color = attrs & A_COLOR or self.color

    def turn_off(self, attrs: int) -> None:
        if attrs & A_COLOR:
            attrs |= A_COLOR
            self.color = 0
        if self.attrs > LARGEST_UNSTYLED:
            self.attrs = turned_off(self.attrs, attrs)
            attrs &= LARGEST_UNSTYLED
        self.attrs &= ~attrs

    # Spans

    def touch(self, y: int, first: int, last: int) -> None:
        old = self.first[y]
        if old == UNTOUCHED:
            self.first[y] = first
            self.last[y] = last
            if y < self.touched_start:
                self.touched_start = y
            if y >= self.touched_end:
                self.touched_end = y + 1
            return
        if first < old:
            self.first[y] = first
        old = self.last[y]
        if last > old or old == UNTOUCHED:
            self.last[y] = last

    def touch_lines(self, start: int, end: int) -> None:
        if start < end:
            self.first[start:end] = [0] * (end - start)
            self.last[start:end] = [self.cols - 1] * (end - start)
            if start < self.touched_start:
                self.touched_start = start
            if end > self.touched_end:
                self.touched_end = end

    def untouch_lines(self, start: int, end: int) -> None:
        if start <= self.touched_start:
            start = self.touched_start
            if end >= self.touched_end:
                end = self.touched_end
                self.touched_start = LARGEST
                self.touched_end = 0
            elif end > start:
                self.touched_start = end
        if start < end:
            self.first[start:end] = [UNTOUCHED] * (end - start)

    def set_touched(self, y: int, count: int, changed: bool) -> bool:
        if count < 0 or not 0 <= y < self.rows:
            return False
        if changed:
            self.touch_lines(y, min(y + count, self.rows))
        else:
            self.untouch_lines(y, min(y + count, self.rows))
        return True

    def is_touched(self) -> bool:
        start, end = self.touched_start, self.touched_end
        return start < end and self.first[start:end].count(UNTOUCHED) < end - start

    def sync_up(self) -> None:
        parent = self.parent
        if parent is not None:
            for y in range(self.touched_start, self.touched_end):
                if self.first[y] != UNTOUCHED:
                    parent.touch(self.parent_y + y, self.parent_x + self.first[y], self.parent_x + self.last[y])
            parent.sync_up()

    def sync_down(self) -> None:
        parent = self.parent
        if parent is not None:
            parent.sync_down()
            dy, dx = self.parent_y, self.parent_x
            for y in range(max(parent.touched_start, dy), min(parent.touched_end, dy + self.rows)):
                if parent.first[y] != UNTOUCHED:
                    self.touch(y - dy, max(parent.first[y] - dx, 0), min(parent.last[y] - dx, self.cols - 1))

    def sync_cursor_up(self) -> None:
        parent = self.parent
        if parent is not None:
            parent.move(self.parent_y + self.y, self.parent_x + self.x)
            parent.sync_cursor_up()

    def changed(self) -> None:
        """Refresh the window or touch its parents after a change, if immedok or syncok asks for that."""
        if self.immediate:
            self.stage.refresh(self)
        if self.syncs:
            self.sync_up()
