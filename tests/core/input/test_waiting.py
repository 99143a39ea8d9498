"""How long each read waits, on a clock that only the script moves, and where we part from ncurses on purpose."""

import pytest

import curseskit
from curseskit import KEY_MOUSE, KEY_RESIZE, KEY_UP, Screen, error
from tests.core.input.ttys import ScriptedTty, WaitsForEver

PRESS, RELEASE = b"\x1b[<0;3;2M", b"\x1b[<0;3;2m"


def started(*script, mask=0, term="xterm-256color"):
    tty = ScriptedTty(*script)
    screen = Screen(8, 30, term, _tty=tty)
    screen.cbreak()
    screen.noecho()
    screen.mousemask(mask)
    screen.stdscr.keypad(True)
    return screen, screen.stdscr, tty


@pytest.mark.parametrize(
    ("setting", "waits"),
    [
        (lambda screen: screen.stdscr.nodelay(True), 0),
        (lambda screen: screen.stdscr.timeout(250), 0.25),
        (lambda screen: screen.halfdelay(3), 0.3),
        (lambda screen: (screen.stdscr.timeout(50), screen.halfdelay(3)), 0.3),
        (lambda screen: (screen.stdscr.timeout(50), screen.halfdelay(3), screen.cbreak()), 0.05),
    ],
)
def test_a_read_gives_up_after_its_delay(setting, waits):
    screen, window, tty = started(60, b"x")
    setting(screen)
    assert (window.getch(), tty.now) == (-1, waits)
    for read in (window.getkey, window.get_wch):
        with pytest.raises(error, match="no input"):
            read()


def test_getstr_gives_up_after_a_timeout_but_not_after_a_half_delay():
    screen, window, _ = started(b"a", 2, b"b", 2, b"c\r")
    window.timeout(1000)
    assert window.getstr() == b""
    window.timeout(-1)
    screen.halfdelay(1)
    assert window.getstr() == b"bc"


def test_a_read_waits_as_long_as_it_takes_and_no_longer():
    _, window, tty = started(3600, b"x", 1, b"y")
    assert (window.getch(), tty.now) == (ord("x"), 3600)
    window.timeout(5000)
    assert (window.getch(), tty.now) == (ord("y"), 3601)
    window.nodelay(False)
    with pytest.raises(WaitsForEver):
        window.getch()


def test_escape_waits_for_the_escape_delay_and_only_with_the_keypad():
    screen, window, tty = started(b"\x1b", 5, b"\x1b", 5, b"\x1b")
    assert (window.getch(), tty.now) == (27, 1)
    screen.set_escdelay(250)
    assert (window.getch(), tty.now) == (27, 5.25)
    window.keypad(False)
    assert (window.getch(), tty.now) == (27, 10)


def test_a_key_in_pieces_is_one_key_even_with_nodelay():
    _, window, _ = started(b"\x1b", 0.9, b"O", 0.9, b"A")
    window.nodelay(True)
    assert window.getch() == KEY_UP


def test_notimeout_waits_for_the_rest_of_a_key():
    _, window, _ = started(b"\x1b", 60, b"OA")
    window.notimeout(True)
    assert window.getch() == KEY_UP


def test_a_resize_cuts_neither_a_key_nor_a_character():
    _, window, _ = started(b"\x1bO", (9, 31), b"A\xe4\xb8", (10, 32), b"\x96")
    assert [window.get_wch() for _ in range(4)] == [KEY_UP, KEY_RESIZE, KEY_RESIZE, "世"]
    assert window.getmaxyx() == (10, 32)


def test_get_wch_keeps_half_a_character_for_the_next_call():
    _, window, _ = started(b"\xe4", 0.15, b"\xb8\x96")
    window.timeout(100)
    with pytest.raises(error):
        window.get_wch()
    assert window.get_wch() == "世"


def test_get_wch_skips_bytes_that_are_not_utf8():
    _, window, _ = started(b"\xffa\xe4b\x80\xc3\xc3\xa9\xed\xa0\x80c\xe4\x1bOAd")
    assert [window.get_wch() for _ in range(6)] == ["a", "b", "é", "c", KEY_UP, "d"]


def test_getstr_erases_whole_characters():
    screen, window, _ = started("aé世\x7f😀\x7f\x7fb\r".encode())
    screen.echo()
    assert window.getstr() == b"ab"
    assert window.instr(0, 0).rstrip() == b"ab"


def test_getstr_leaves_control_c_as_the_app_set_it():
    for mode, interrupts in (("cbreak", True), ("nocbreak", True), ("raw", False)):
        screen, window, tty = started(b"a\r")
        getattr(screen, mode)()
        before = tty.line_modes
        assert window.getstr() == b"a"
        assert (tty.modes_at_read.signals, tty.modes_at_read.canonical) == (interrupts, False)
        assert tty.line_modes == before


def test_a_cooked_line_is_read_as_bytes_from_0_to_255():
    screen, window, _ = started("é\r".encode())
    screen.nocbreak()
    assert [window.getch() for _ in range(3)] == [0xC3, 0xA9, 10]


def test_a_full_queue_of_pushed_keys_empties():
    screen, window, _ = started()
    window.nodelay(True)
    with pytest.raises(error):
        for _ in range(1000):
            screen.ungetch("x")
    assert len(list(iter(window.getch, -1))) == 137


def mouse_states(screen):
    screen.stdscr.timeout(60_000)
    return [screen.getmouse()[4] for _ in iter(screen.stdscr.getch, -1)]


def test_a_click_is_a_press_and_a_release_within_the_interval():
    screen, _, _ = started(PRESS, 0.1, RELEASE, 1, PRESS, 0.2, RELEASE, mask=curseskit.ALL_MOUSE_EVENTS)
    assert mouse_states(screen) == [curseskit.BUTTON1_CLICKED, curseskit.BUTTON1_PRESSED, curseskit.BUTTON1_RELEASED]


def test_with_no_interval_a_press_comes_at_once():
    screen, window, tty = started(PRESS, 0.01, RELEASE, mask=curseskit.ALL_MOUSE_EVENTS)
    screen.mouseinterval(0)
    assert (window.getch(), screen.getmouse(), tty.now) == (KEY_MOUSE, (0, 2, 1, 0, curseskit.BUTTON1_PRESSED), 0)


def test_an_app_that_asks_only_for_clicks_gets_a_slow_one_and_keeps_its_timeout():
    screen, window, _ = started(PRESS, 2, RELEASE, mask=curseskit.BUTTON1_CLICKED)
    window.timeout(1000)
    assert [window.getch(), window.getch()] == [-1, KEY_MOUSE]
    assert screen.getmouse()[4] == curseskit.BUTTON1_CLICKED


def test_an_event_that_was_never_fetched_does_not_join_a_later_one():
    screen, window, _ = started(PRESS + RELEASE, 5, PRESS + RELEASE, mask=curseskit.ALL_MOUSE_EVENTS)
    assert window.getch() == KEY_MOUSE
    assert mouse_states(screen) == [curseskit.BUTTON1_CLICKED]


@pytest.mark.parametrize(
    ("term", "report", "state"),
    [
        ("screen-256color", b"\x1b[Mp!!", curseskit.BUTTON4_PRESSED | curseskit.BUTTON_CTRL),
        ("xterm-256color", b"\x1b[<66;1;1M", curseskit.REPORT_MOUSE_POSITION),
        ("xterm-256color", b"\x1b[<128;1;1M", curseskit.REPORT_MOUSE_POSITION),
    ],
)
def test_the_wheel_and_further_buttons_are_not_taken_for_others(term, report, state):
    assert mouse_states(started(report, mask=-1, term=term)[0]) == [state]


def test_a_mouse_report_outlasts_a_short_escape_delay():
    screen, _, _ = started(PRESS[:5], 0.5, PRESS[5:], mask=-1)
    screen.set_escdelay(1)
    assert mouse_states(screen) == [curseskit.BUTTON1_PRESSED]


@pytest.mark.parametrize("broken", [b"\x1b[<0;3", b"\x1b[<", b"\x1b[<" + b"1" * 500])
def test_the_key_after_a_broken_mouse_report_arrives(broken):
    _, window, _ = started(broken + b"q", mask=-1)
    window.nodelay(True)
    assert list(iter(window.getch, -1))[-1] == ord("q")


def test_a_read_shows_what_was_drawn_and_turns_the_keypad_on_for_its_window():
    screen, window, tty = started(b"abc")
    window.addstr("ready")
    window.getch()
    assert (tty.shown().line(0).rstrip(), tty.shown().modes.app_cursor) == ("ready", True)
    screen.newwin(1, 1, 7, 0).getch()
    assert not tty.shown().modes.app_cursor


def test_pauses_and_putp_go_through_the_terminal():
    screen, _, tty = started()
    assert (screen.napms(250), screen.delay_output(250), screen.napms(-1), tty.now) == (0, None, 0, 0.5)
    screen.putp(b"\x1b[K$<3>")
    assert tty.written == b"\x1b[K"
