"""Programs that go where ncurses garbles or crashes still give whole frames, and no errors but those of curses."""

import os
from functools import partial

import pytest

from curseskit._draw.characters import width
from curseskit._frame import FIRST_CLUSTER, WIDE_TAIL
from curseskit._tty import Tty
from tests.core.draw.oracle import TERMS, start
from tests.core.draw.programs import Writer
from tests.core.draw.runner import raises

SEEDS = range(*map(int, os.environ.get("CURSESKIT_SEEDS", "0:30").split(":")))
EXPECTED = {raises(name) for name in ("error", "ValueError", "NameError")}


def assert_whole(text, styles, cols, clusters):
    for row, style_row in zip(text, styles, strict=True):
        assert len(row) == len(style_row) == cols
        widths = [0 if cell == WIDE_TAIL else width(clusters(cell)[0]) for cell in row]
        assert "".join(map(str, widths)).replace("20", "").strip("1") == "", row
        assert all(style_row[x] == style_row[x - 1] for x in range(cols) if row[x] == WIDE_TAIL)


def shown(clusters, cell):
    return clusters.published()[ord(cell) - FIRST_CLUSTER] if ord(cell) >= FIRST_CLUSTER else cell


class CheckingTty(Tty):
    def show(self, frame):
        rows, cols = frame.size
        assert frame.cursor is None or (0 <= frame.cursor[0] < rows and 0 <= frame.cursor[1] < cols)
        clusters = {chr(FIRST_CLUSTER + n): text for n, text in enumerate(frame.clusters)}
        assert_whole(frame.text, frame.styles, cols, lambda cell: clusters.get(cell, cell))
        assert ord(max("".join(frame.styles))) < len(frame.palette)


class RecklessWriter(Writer):
    def __init__(self, seed):
        super().__init__(seed, TERMS[0])
        self.wide = True
        self.ours = start(tty=CheckingTty())
        self.kinds += [self.reckless] * 6

    def reckless(self):
        area = ", ".join(str(self.below(9)) for _ in range(6))
        data = bytes(self.random.choices(b"\xe6\x97\xa5\xcc\x81\xff\n\t\ba", k=6))
        return self.pick(
            f".{self.pick('overlay', 'overwrite')}({self.other_window()}, {area})",
            f".{self.pick('addstr', 'insstr')}({self.maybe_place()}{self.pick(self.string(), data)})",
            f".{self.pick('hline', 'vline')}({self.maybe_place()}0, {self.below(2) - 1})",
            f".echochar({self.character()!r})",
            f"copy = {self.name}.dupwin()",
            f"file = BytesIO(); {self.name}.putwin(file); file.seek(0); assert curses.getwin(file)",
            f"curses.resize_term({self.below(12)}, {self.below(20)})",
            ".redrawwin()",
            "curses.curscr.instr(0, 0)",
        )

    def add(self, line):
        result = self.ours.run(line)
        if str(result).startswith(raises("")) and "is_linetouched" not in line:
            assert result in EXPECTED and "putwin" not in line, line
        for canvas in list(self.ours.curses._stage.canvases):
            assert 0 <= canvas.y < canvas.rows and 0 <= canvas.x < canvas.cols, line
            if canvas.parent is None:
                assert_whole(canvas.text, canvas.styles, canvas.cols, partial(shown, canvas.stage.clusters))
        self.lines.append(line)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reckless_program(seed):
    RecklessWriter(seed).write(150)
