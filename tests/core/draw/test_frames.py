"""What a screen publishes, and what only ours has: newscr, curscr, dupwin and the wide echochar."""

import sys
import threading

import pytest

from curseskit import A_ALTCHARSET, A_BOLD, Screen, error
from curseskit._frame import RGB, WIDE_TAIL, Style
from curseskit._tty import Tty


class Recorder(Tty):
    def __init__(self):
        super().__init__()
        self.frames = []
        self.stagings = 0
        self.typed = b""

    def staged(self):
        self.stagings += 1

    def show(self, frame):
        super().show(frame)
        self.frames.append(frame)

    def read(self, timeout):
        typed, self.typed = self.typed, b""
        return typed


@pytest.fixture
def tty():
    return Recorder()


@pytest.fixture
def screen(tty):
    return Screen(4, 10, _tty=tty)


def lines(frame):
    return [frame.line(y).rstrip() for y in range(frame.size[0])]


def test_frames_share_what_did_not_change(screen, tty):
    screen.stdscr.addstr("one\ntwo", A_BOLD)
    screen.stdscr.refresh()
    screen.stdscr.addstr(1, 0, "TWO", A_BOLD)
    screen.stdscr.touchwin()
    screen.stdscr.refresh()
    before, after = tty.frames
    assert (lines(before), lines(after)) == (["one", "two", "", ""], ["one", "TWO", "", ""])
    assert after.text[0] is before.text[0]
    assert after.text[2] is after.text[3]
    assert after.styles is before.styles
    assert after.palette is before.palette


def test_staging_tells_the_tty_and_publishes_nothing(screen, tty):
    screen.stdscr.noutrefresh()
    screen.newpad(1, 1).noutrefresh(0, 0, 0, 0, 0, 0)
    assert (tty.stagings, tty.frames) == (2, [])


def test_modes_and_bells_go_out_at_once_without_what_is_staged(screen, tty):
    screen.stdscr.refresh()
    screen.stdscr.addstr("half")
    screen.stdscr.noutrefresh()
    screen.curs_set(0)
    screen.beep()
    screen.flash()
    frame = tty.shown()
    assert (frame.modes.cursor, frame.bells, frame.flashes, lines(frame)[0]) == (0, 1, 1, "")


def test_reading_from_a_pad_sets_the_keypad_up_and_neither_refreshes_nor_echoes(screen, tty):
    pad = screen.newpad(2, 2)
    pad.keypad(True)
    pad.addstr("p")
    tty.typed = b"k"
    assert pad.getch() == ord("k")
    assert tty.shown().modes.app_cursor
    assert (lines(tty.shown())[0], pad.instr(0, 0)) == ("", b"p ")


def test_clears_and_redraws_are_counts_that_survive_skipped_frames(screen, tty):
    screen.stdscr.refresh()
    for _ in range(100):
        screen.stdscr.redrawln(1, 2)
    screen.stdscr.clear()
    screen.stdscr.refresh()
    screen.doupdate()
    first, last = tty.frames[0], tty.frames[-1]
    assert (last.clears - first.clears, last.redraw_count - first.redraw_count) == (1, 100)
    assert set(last.redraws) == {(1, 0, 2, 9)}
    assert len(last.redraws) < 100


def test_newscr_is_what_was_staged_and_curscr_what_was_shown(screen):
    newscr, curscr = screen.newscr, screen.curscr
    screen.stdscr.addstr("e\u0301", A_BOLD)
    screen.stdscr.refresh()
    screen.stdscr.addstr("s")
    screen.stdscr.noutrefresh()
    screen.stdscr.addstr("u")
    assert curscr.getyx() == (0, 1)
    assert [newscr.is_linetouched(y) for y in range(2)] == [True, False]
    assert (newscr.instr(0, 0).rstrip(), curscr.instr(0, 0).rstrip()) == ("e\u0301s".encode(), "e\u0301".encode())
    assert curscr.inch(0, 0) == ord("e") | A_BOLD
    screen.doupdate()
    assert not newscr.is_wintouched()


def test_refreshing_curscr_repaints_what_is_staged_and_no_more(screen, tty):
    screen.stdscr.refresh()
    screen.stdscr.addstr("s")
    screen.stdscr.noutrefresh()
    screen.stdscr.addstr("u")
    screen.curscr.refresh()
    screen.doupdate()
    assert [frame.clears - tty.frames[0].clears for frame in tty.frames] == [0, 1, 1]
    assert lines(tty.frames[1])[0] == "s"


def test_curscr_follows_a_resize(screen):
    screen.stdscr.addstr("abc")
    screen.stdscr.refresh()
    curscr = screen.curscr
    screen.resizeterm(2, 2)
    assert (curscr.getmaxyx(), screen.newscr.getmaxyx(), curscr.instr(0, 0)) == ((2, 2), (2, 2), b"ab")


def test_echochar_takes_a_wide_character(screen, tty):
    screen.stdscr.echochar("é")
    pad = screen.newpad(1, 4)
    pad.refresh(0, 0, 1, 1, 1, 4)
    pad.echochar("日", A_BOLD)
    assert lines(tty.shown())[:2] == ["é", " 日"]
    assert tty.shown().cell(1, 1) == ("日", Style(A_BOLD))


def test_dupwin_copies_cells_and_spans_and_a_pad_stays_one(screen):
    pad = screen.newpad(3, 3)
    pad.untouchwin()
    pad.addstr(1, 0, "a")
    copy = pad.dupwin()
    pad.erase()
    assert [copy.is_linetouched(y) for y in range(3)] == [False, True, False]
    assert (copy.getyx(), copy.instr(1, 0)) == ((1, 1), b"a  ")
    with pytest.raises(error, match="6 arguments"):
        copy.refresh()


@pytest.mark.parametrize(
    ("term", "color", "expected"),
    [("linux", 5, 5), ("xterm-256color", 200, 200), ("xterm-direct", 5, 5), ("xterm-direct", 0x123456, RGB | 0x123456)],
)
def test_a_pair_is_resolved_and_recolours_without_touching_a_row(tty, term, color, expected):
    screen = Screen(1, 4, term, _tty=tty)
    screen.start_color()
    screen.use_default_colors()
    screen.init_pair(1, 1, 2)
    screen.stdscr.addstr("a", screen.color_pair(1))
    screen.stdscr.refresh()
    screen.init_pair(1, color, -1)
    screen.doupdate()
    before, after = tty.frames
    assert (before.cell(0, 0)[1], after.cell(0, 0)[1]) == (Style(0, 1, 2), Style(0, expected, -1))
    assert after.styles is before.styles


def test_init_color_reaches_the_frame(screen, tty):
    screen.start_color()
    screen.doupdate()
    screen.init_color(9, 1000, 500, 0)
    assert tty.shown().colors == ((9, 0xFF7F00),)


def test_no_control_character_reaches_a_frame(screen, tty):
    window = screen.stdscr
    window.addstr("\x1b\x9b\ud800\U00040000\u2028")
    window.hline(1, 0, 0x1B, 2)
    window.addch(1, 2, "\x1b", A_ALTCHARSET)
    window.addstr(2, 0, "\x9b\u0301")
    window.bkgdset(7)
    window.clrtobot()
    window.refresh()
    assert lines(tty.shown()) == ["^[", "", "", ""]


def test_screens_share_nothing(screen):
    other = Screen(4, 10)
    screen.start_color()
    screen.set_tabsize(2)
    screen.stdscr.untouchwin()
    assert (other.COLORS, other.get_tabsize(), other.stdscr.is_wintouched()) == (0, 8, True)
    for call in (other.stdscr.overlay, other.new_panel):
        with pytest.raises(error, match="another screen"):
            call(screen.stdscr)


def test_threads_that_draw_on_the_same_rows_lose_nothing(tty):
    screen = Screen(3, 40, _tty=tty)
    lost = []

    def draw(window, mark):
        for number in range(400):
            text = f"{mark}{number:03}{mark}"
            window.addstr(0, 0, text, A_BOLD * (number % 2))
            window.addstr(1, 0, f"{number:03}")
            window.refresh()
            if window.instr(0, 0).rstrip() != text.encode() or window.instr(1, 0, 3) != b"%03d" % number:
                lost.append(text)

    threads = [
        threading.Thread(target=draw, args=(screen.stdscr.derwin(3, 10, 0, 10 * n), "日本語字"[n])) for n in range(4)
    ]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert lost == []
    assert lines(tty.shown())[0] == "日399日   本399本   語399語   字399字"
    for frame in tty.frames:
        assert {len(row) for row in frame.text + frame.styles} == {40}
        assert frame.text[0].count(WIDE_TAIL) == sum(char in "日本語字" for char in frame.text[0])
