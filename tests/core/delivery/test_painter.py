"""The text and frames that a watcher is sent of a program are judged by what its terminal ends up showing."""

import random
import re

import pytest

from curseskit._delivery.console.answers import Answers
from curseskit._delivery.console.filter import OutputFilter, PieceKind
from curseskit._delivery.console.painter import Painter
from curseskit._delivery.outbox import Outbox
from curseskit._emulator import Emulator
from curseskit._frame import PLAIN, SHELL_MODES, Frame, Modes, Redraw, Text
from curseskit._render import Curscr, fit, renderer_for
from curseskit._terminfo import load
from tests.core.emulator.noise import cells, check_promises, noise

XTERM = load("xterm-256color")


class Rig:
    """It stands in for the FrameScheduler, and skips frames as one does."""

    def __init__(self, rows=4, cols=12, before=""):
        self.size = rows, cols
        self.answers, self.items = [], []
        self._replies = []
        self._filter = OutputFilter()
        self.painter = Painter(self.size, None, self._emit, Answers(self, self.answers.append))
        self.terminal = Emulator(rows, cols, self._replies.append, scrollback=10_000)
        self.terminal.feed(before.encode())
        self._outbox, self._curscr, self._renderer = Outbox(), Curscr(), renderer_for(XTERM, direct_color=True)

    def _emit(self, item):
        self.items.append(item)
        self._outbox.add(item)

    def write(self, data):
        for piece in self._filter.feed(data):
            if piece.kind is not PieceKind.ASIDE:
                self.painter.feed(piece.text)
        self.painter.publish()

    def request(self, request):
        self.frame()
        self.terminal.feed(request.data)
        request.settle(self._replies.pop() if self._replies else b"")

    def prints(self, text):
        self.write(text.replace("\n", "\r\n").encode())
        return self

    def frame(self):
        for item in self._outbox.take():
            if isinstance(item, Text):
                data, self._curscr = self._renderer.stream(self._curscr, item)
            else:
                data, self._curscr = self._renderer.render(self._curscr, fit(item, self.size, (0, 0)))
            self.terminal.feed(data)
            assert not self._replies
        return self.terminal.frame()

    def screen(self):
        frame = self.frame()
        return "|".join(frame.line(y).rstrip() for y in range(frame.size[0]))

    def everything(self):
        lines = self.screen().split("|")
        return [line for line in [*self.terminal.scrollback, *lines] if line]

    def hang_up(self):
        self.frame()
        self.terminal.feed(self._renderer.restore(self._curscr))


def drawn(*lines, **rest):
    text = tuple(line.ljust(12) for line in (*lines, "", "", "", "")[:4])
    return Frame(text, ("\0" * 12,) * 4, **rest)


def test_text_goes_on_from_the_users_cursor_and_into_their_history():
    rig = Rig(before="mine\r\n$ ").prints("one\n" + "".join(f"{n}\n" for n in range(100)))
    assert rig.everything() == ["mine", "$ one", *map(str, range(100))]
    assert rig.painter._emulator is None


def test_a_line_editor_stays_in_the_stream():
    rig = Rig(before="mine\r\n").prints("> helo\x1b[D\x1b[@l\nmenu\x1b[A\r\x1b[7C\x1b[J\x1b[1m!\x1b[m\a")
    assert (rig.screen(), rig.frame().bells) == ("mine|> hello!||", 1)
    assert all(isinstance(item, Text) for item in rig.items)


@pytest.mark.parametrize(
    "unsafe",
    [
        "\x1b]52;c;?\a",
        "\x1b[3J",
        "\x1b[5i",
        "\x1b[>1u",
        "\x1b[8;9;9t",
        "\x1b[21t",
        "\x05",
        "\x1b#8",
        "\x1b[?2l",
        "\x9b",
    ],
)
def test_the_stream_carries_nothing_that_reaches_beyond_the_text(unsafe):
    assert b"".join(item.data for item in Rig().prints(f"a{unsafe}b").items) == b"ab"


def test_pieces_are_whole_characters_and_sequences():
    rig = Rig()
    for byte in "日\x1b[31m本".encode():
        rig.write(bytes([byte]))
    assert [item.data.decode() for item in rig.items] == ["日", "\x1b[31m", "本"]


def test_whatever_a_stream_sets_is_put_back():
    rig = Rig().prints("\x1b[?25;7l\x1b[?1;1003;1006;2004h\x1b=\x1b[4h\x1b(0\x1b[7m").prints("q" * 14)
    assert rig.screen() == "─" * 12 + "|||"
    assert rig.frame().modes == Modes(0, 0, True, True, 1003, True, True)
    rig.hang_up()
    rig.terminal.feed(b"\r" + b"q" * 13)
    assert (rig.screen(), rig.frame().modes, rig.frame().cell(0, 0)[1]) == ("q" * 12 + "|q||", SHELL_MODES, PLAIN)


def test_the_terminal_says_where_a_stream_is_and_the_emulator_where_a_frame_is():
    rig = Rig(before="mine\r\n").prints("a\nbc\x1b[6n").prints("\x1b[?2004h\x1b[?2004$p\x1b[?1049h\x1b[2;9H\x1b[6n")
    assert rig.answers == [b"\x1b[3;3R", b"\x1b[?2004;1$y", b"\x1b[2;9R"]


def test_a_program_that_knows_its_row_draws_there_and_the_users_lines_stay():
    rig = Rig(before="mine\r\nmine too\r\n").prints("old\x1b[6n").prints("\x1b[4;3Hx\x1b[3Hnew\x1b[4d!")
    assert (rig.answers, rig.screen()) == ([b"\x1b[3;4R"], "mine|mine too|new|  x!")
    assert rig.prints("\n\x1b[2;4Hs").screen() == "mine too|news|  x!|"
    assert rig.prints("\x1b[Htop").screen() == "top|news|  x!|"
    assert rig.everything() == ["mine", "mine too", "top", "news", "  x!"]


LINK, UNLINK = "\x1b]8;;http://a/\x1b\\", "\x1b]8;;\x1b\\"


def links(frame, y=0):
    return "".join("L" if frame.cell(y, x)[1].link == "http://a/" else "." for x in range(6))


def test_a_link_in_the_stream_is_closed_wherever_the_stream_ends():
    rig = Rig().prints("a\x1b]8;id=1;http://a/\ab").prints("\x1b[mc")
    assert all(item.data.decode().endswith(UNLINK) for item in rig.items)
    assert links(rig.prints(UNLINK + "d").frame()) == ".LL..."


def test_a_link_goes_on_from_the_stream_into_frames_and_back():
    rig = Rig().prints(f"a{LINK}b\x1b[1;4Hc{UNLINK}d")
    assert links(rig.items[-1]) == ".L.L.."
    rig.prints(f"\x1b[?1049h{LINK}\x1b[?1049l{LINK}e")
    assert rig.items[-1].data.decode().endswith(f"{LINK}e{UNLINK}")


@pytest.mark.parametrize("length", range(700, 2000, 171))
def test_a_long_stream_is_never_remembered_from_the_middle_of_an_address(length):
    rig = Rig()
    for _ in range(20):
        rig.prints(f"\r\x1b]8;;{'u' * length}\alink{UNLINK}")
        rig.prints("\x1b[K")
    assert rig.prints("\x1b[2;1H").items[-1].text == ("link".ljust(12), *[" " * 12] * 3)


def test_the_alternate_screen_becomes_frames_and_the_stream_goes_on_afterwards():
    rig = Rig(before="mine\r\n").prints("before \x1b[?1049h\x1b[2;3Hfull")
    assert (rig.screen(), rig.frame().alternate, type(rig.items[-1])) == ("|  full||", True, Frame)
    assert rig.prints("\x1b[?1049lafter").screen() == "mine|before after||"


def test_naming_a_place_on_the_main_screen_saves_the_users_lines_first():
    rig = Rig(before="mine\r\nmine too\r\n").prints("one\n\x1b[3;3Hx")
    assert (rig.screen(), rig.frame().alternate, type(rig.items[-1])) == ("one||  x|", False, Frame)
    assert rig.everything() == ["mine", "mine too", "one", "  x"]


def test_lines_that_scroll_after_a_clear_reach_the_history_in_their_colour():
    rig = Rig(before="mine\r\n").prints("\x1b[H\x1b[2J\x1b[3J\x1b[31mtop\n").prints("".join(f"{n}\n" for n in range(9)))
    assert rig.everything() == ["mine", "top", *map(str, range(9))]
    assert rig.frame().cell(0, 0)[1].fg == 1


def test_a_main_screen_picture_is_still_there_after_the_alternate_screen():
    rig = Rig().prints("\x1b[2;2Hkept\x1b[?1049hgone\x1b[?1049l!")
    assert (rig.screen(), rig.everything()) == ("| kept!||", [" kept!"])


def test_a_long_stream_is_remembered_well_enough_to_draw_on():
    rig = Rig().prints("\x1b[32m")
    for n in range(2000):
        rig.prints(f"line {n}\n")
    assert rig.painter._stream._history_size < 3000
    assert rig.prints("\x1b[1;1HL").screen() == "Line 1997|line 1998|line 1999|"
    assert rig.frame().cell(1, 0)[1].fg == 2


def test_curses_frames_pass_untouched_when_nothing_is_printed_on_them():
    rig, frame = Rig().prints("banner\n"), drawn("app")
    rig.painter.show(frame)
    assert rig.items[-1] is frame
    assert rig.screen() == "app|||"
    rig.painter.leave()
    assert rig.prints("bye").screen() == "banner|bye||"


def test_modes_printed_over_curses_last_until_curses_changes_the_same_one():
    rig = Rig()
    rig.painter.show(drawn("a", modes=Modes(mouse=1000)))
    rig.prints("\x1b[?1003;2004h")
    rig.painter.show(drawn("b", modes=Modes(mouse=1000, cursor=0)))
    assert rig.frame().modes == Modes(mouse=1003, cursor=0, paste=True)
    assert rig.painter._emulator is None
    rig.painter.leave()
    assert rig.frame().modes == Modes(paste=True)


def test_what_is_printed_over_curses_stays_until_curses_changes_those_cells():
    rig = Rig()
    rig.painter.show(drawn("abc", cursor=(0, 1), bells=1))
    assert rig.prints("XY\x1b[3Hover\a").screen() == "aXY||over|"
    assert rig.frame().bells == 1
    rig.painter.show(drawn("abd", "new", cursor=(1, 3), bells=2))
    assert (rig.screen(), rig.frame().cursor, rig.frame().bells) == ("aXd|new|over|", (1, 3), 2)
    rig.painter.show(drawn("abd", "new", redraw_count=1, redraws=(Redraw(0, 0, 0, 11),)))
    assert rig.screen() == "abd|new|over|"
    rig.painter.show(drawn("abd", "new", redraw_count=1, clears=1))
    assert rig.screen() == "abd|new||"


def test_printing_goes_on_from_the_main_screen_after_curses_has_been_printed_on():
    rig = Rig().prints("one\n")
    rig.painter.show(drawn("app"))
    rig.prints("\x1b[7m\x1b[2;3rover").painter.leave()
    assert rig.prints("two\x1b[6n").screen() == "one|two||"
    assert (rig.frame().cell(1, 0)[1], rig.answers) == (PLAIN, [b"\x1b[2;4R"])


def test_a_resize_gives_a_frame_of_the_new_size():
    rig = Rig().prints("\x1b[?1049hx")
    rig.painter.resize((2, 5))
    assert rig.prints("").items[-1].size == (2, 5)


SANE = [
    *["word ", "日本", "e\u0301", "\r\n", "\r\n", "line\r\n" * 5, "\r", "\t", "\x1b[K", "\x1b[J", "\x1b[2C", "\x1b[A"],
    *["\x1b[31m", "\x1b[1m", "\x1b[m", "\x1b(0q\x1b(B", "\x1b[2P", "\x1b[?25l", "\x1b[?25h", "\x1b[?2004h", "\x1b[6n"],
    *[
        "\x1b[H\x1b[2J",
        "\x1b[2;3H",
        "\x1b[4;1H",
        "\x1b[2;3r\x1b[3H\n\x1b[r",
        "\x1b[?1049h\x1b[Hfull\x1b[?1049l",
        "\x1bc",
    ],
]


@pytest.mark.parametrize("seed", range(4))
def test_a_terminal_shows_the_same_with_a_painter_as_without(seed):
    rng = random.Random(seed)
    for _ in range(25):
        rig, direct = Rig(4, 60), Emulator(4, 60)
        for _ in range(12):
            data = "".join(rng.choices(SANE, k=rng.randint(1, 5))).encode()
            direct.feed(data)
            rig.write(data)
            if rng.random() < 0.5:
                ours, theirs = rig.frame(), direct.frame()
                assert (inked(ours), ours.cursor, ours.modes) == (inked(theirs), theirs.cursor, theirs.modes)


def inked(frame):
    return [[cell for cell in enumerate(row) if cell[1][0] != " "] for row in cells(frame)]


@pytest.mark.parametrize("seed", range(4))
def test_noise_between_frames_and_resizes_is_harmless(seed):
    rng = random.Random(seed)
    allowed = re.compile(
        r"(?:[^\x00-\x06\x0e-\x17\x1b\x7f-\x9f]|\x1b[78DEM]|\x1b\[(?:\?7[hl]|4[hl]|[0-9;:]*[@-GI-PXZ`abemsu])"
        r"|\x1b\]8;;[!-~]*\x1b\\)*"
    )
    for _ in range(15):
        rig = Rig()
        for _ in range(25):
            action = rng.randrange(8)
            if action == 0:
                rig.painter.show(drawn(str(rng.random())[:12], clears=rng.randrange(2)))
            elif action == 1:
                rig.painter.leave()
            elif action == 2:
                rig.frame()
                rig.size = rng.randint(1, 6), rng.randint(1, 14)
                rig.terminal.resize(*rig.size)
                rig.painter.resize(rig.size)
            else:
                rig.write(noise(rng, 12))
        for item in rig.items:
            if isinstance(item, Text):
                assert allowed.fullmatch(item.data.decode())
            else:
                check_promises(item, item.size)
        rig.hang_up()
        assert (rig.frame().modes, rig.frame().alternate) == (SHELL_MODES, False)
