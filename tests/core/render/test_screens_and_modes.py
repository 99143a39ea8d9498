"""Entering and leaving full-screen mode, and all that a frame holds besides cells."""

import dataclasses
import random

import pytest

from curseskit._emulator import Emulator
from curseskit._frame import SHELL_MODES, Frame, Modes, Text
from curseskit._render import Curscr, fit, follow, renderer_for
from curseskit._terminfo import load
from tests.core.render.pictures import Wire, picture, step

EVERY_MODE = Modes(0, 5, True, True, 1003, True, True, True)


def at_a_prompt():
    emulator = Emulator(4, 20, scrollback=100)
    emulator.feed(b"1\r\n2\r\n3\r\n4\r\n5\r\n$ ssh\r\n")
    return emulator


def history(emulator):
    lines = [*emulator.scrollback, *map(emulator.frame().line, range(4))]
    return [line.rstrip() for line in lines if line.strip()]


def test_text_continues_at_the_cursor_around_a_full_screen():
    wire, emulator = Wire(), at_a_prompt()
    assert wire.stream(Text(b"load")) == b"load"
    emulator.feed(b"load" + wire.show(picture("app", "", "", "bar")))
    assert emulator.frame().alternate
    emulator.feed(wire.stream(Text(b"ed\r\n")) + wire.restore())
    assert history(emulator) == [*"12345", "$ ssh", "loaded"]


def test_without_an_alternate_screen_the_users_lines_go_to_their_history():
    wire, emulator = Wire("linux"), at_a_prompt()
    emulator.feed(wire.stream(Text(b"load")) + wire.show(picture("app", "", "", "bar")) + wire.stream(Text(b"bye")))
    assert history(emulator) == [*"12345", "$ ssh", "load", "app", "bar", "bye"]


def test_a_frame_of_the_main_screen_stays_and_text_goes_on_at_its_cursor():
    wire, emulator = Wire(), at_a_prompt()
    emulator.feed(wire.show(picture("full", "", "", "")))
    emulator.feed(wire.show(picture("menu", "> ", "", "", alternate=False, cursor=(1, 2))) + wire.stream(Text(b"ok")))
    assert not emulator.frame().alternate
    assert history(emulator) == [*"12345", "$ ssh", "menu", "> ok"]


def test_restoring_sends_only_what_was_changed():
    wire = Wire()
    assert wire.restore() == b""
    wire.stream(Text(b"plain"))
    assert wire.restore() == b""
    wire.stream(Text(b"\x1b[31mred"))
    wire.stream(Text(b"still red", Modes(paste=True)))
    assert wire.restore() == b"\x1b(B\x1b[m\x1b[?2004l"


def test_any_series_of_modes_arrives_and_is_put_back():
    rng, wire, emulator = random.Random(1), Wire(), Emulator(1, 20)
    for _ in range(150):
        flags = [rng.random() < 0.5 for _ in range(5)]
        modes = Modes(rng.randrange(2), rng.randrange(7), *flags[:2], rng.choice([0, 9, 1000, 1002, 1003]), *flags[2:])
        emulator.feed(wire.show(picture("", modes=modes)) if rng.random() < 0.7 else wire.stream(Text(b"", modes)))
        assert emulator.frame().modes == modes
    emulator.feed(wire.show(picture("", modes=EVERY_MODE)))
    wire.curscr = wire.curscr.forgotten()
    emulator.feed(wire.restore())
    assert (emulator.frame().modes, emulator.frame().alternate) == (SHELL_MODES, False)


def test_a_very_visible_cursor_is_shown_first():
    assert step(picture("", modes=Modes(0)), picture("", modes=Modes(2)), "screen") == b"\x1b[34h\x1b[?25h\x1b[34l"


@pytest.mark.parametrize("term", ["screen-256color", "rxvt-unicode", "linux", "vt100"])
def test_a_mode_is_passed_on_though_the_entry_does_not_name_it(term):
    wire, emulator = Wire(term), Emulator(1, 20)
    asked = Modes(cursor=0, mouse=1002, mouse_sgr=True, paste=True, focus=True)
    emulator.feed(wire.stream(Text(b"", asked)))
    assert emulator.frame().modes == asked
    emulator.feed(wire.restore())
    assert emulator.frame().modes == SHELL_MODES


def test_a_terminal_is_sent_no_mode_that_it_might_print():
    assert Wire("dumb").stream(Text(b"", EVERY_MODE)) == b""
    shaped = picture("", modes=Modes(cursor_shape=5), title="title")
    assert step(picture(""), shaped, "linux") == step(picture(""), shaped, "vt100") == b""
    assert step(picture(""), shaped, "screen") == b"\x1b]2;title\a\x1b[5 q"


@pytest.mark.parametrize(("term", "sent"), [("vt100", b"\x1b[?1h\x1b="), ("ansi", b""), ("rxvt-unicode", b"\x1b=")])
def test_keypad_modes_are_those_of_the_entry(term, sent):
    assert step(picture(""), picture("", modes=Modes(app_cursor=True, app_keypad=True)), term) == sent


def test_a_keypad_mode_of_another_form_stands_in_for_the_apps():
    vt100 = load("vt100")
    entry = dataclasses.replace(vt100, strings={**vt100.strings, "smkx": b"\x1b&s1A", "rmkx": b"\x1b&s0A"})
    keypad = picture("", modes=Modes(app_keypad=True))
    assert (step(picture(""), keypad, entry), step(keypad, picture(""), entry)) == (b"\x1b&s1A", b"\x1b&s0A")


def test_a_title_is_text():
    title = "é\a\x1b]52;c;x\x9c\udc9b\n" + "x" * 5000
    sent = step(picture("", title=""), picture("", title=title))
    assert sent == "\x1b]2;é^G^[]52;c;x  ^J".encode() + b"x" * 240 + b"\a"


def test_the_users_title_comes_back():
    wire, emulator = Wire(), Emulator(1, 20)
    emulator.feed(b"\x1b]2;mine\a" + wire.show(picture("", title="app", alternate=False)))
    assert emulator.frame().title == "app"
    emulator.feed(wire.restore())
    assert emulator.frame().title == "mine"


def test_bells_and_flashes_come_once_however_many_were_skipped():
    wire = Wire()
    wire.show(picture(""))
    assert wire.show(picture("", bells=3)) == b"\a"
    assert wire.show(picture("", bells=3, flashes=2)) == b"\x1b[?5h\x1b[?5l"
    wire.stream(Text(b""))
    assert b"\a" not in wire.show(picture("", bells=3, flashes=2))
    assert step(picture(""), picture("", flashes=1), "vt100") == b"\a"


def test_a_first_frame_rings_but_not_for_one_who_joins_later():
    renderer, frame = renderer_for(load("xterm")), picture("", bells=1)
    assert b"\a" in renderer.render(Curscr(), frame)[0]
    assert b"\a" not in renderer.render(Curscr().joining(frame), frame)[0]


def test_a_frame_larger_than_a_packet_is_synchronized_where_the_entry_has_it():
    xterm = load("xterm")
    entry = dataclasses.replace(xterm, strings={**xterm.strings, "Sync": b"\x1b[?2026%?%p1%{1}%-%tl%eh%;"})
    large = Frame(("ab" * 100,) * 90, ("\0" * 200,) * 90)
    assert Wire(entry).show(large) == b"\x1b[?2026h" + Wire(xterm).show(large) + b"\x1b[?2026l"
    assert b"2026" not in Wire(xterm).show(large) + Wire(entry).show(picture("small"))


def test_a_forgotten_terminal_is_repainted_without_entering_again():
    wire, frame = Wire(), picture("text", modes=EVERY_MODE)
    wire.show(frame)
    wire.curscr = wire.curscr.forgotten()
    assert wire.show(frame) == b"\x1b(B\x1b[m\x1b[1;1r\x1b[H\x1b[2Jtext\r"


def test_viewers_that_came_by_different_ways_share_a_state():
    early, late, frame = Wire(), Wire(), picture("now")
    early.show(picture("before", modes=EVERY_MODE))
    assert early.curscr != late.curscr
    early.show(frame)
    late.show(frame)
    assert early.renderer is late.renderer
    assert len({early.curscr, late.curscr}) == 1
    assert early.curscr != early.curscr.forgotten()


def test_fitting_a_frame():
    frame = picture("abcd", "efgh", cols=4, cursor=(1, 3))
    assert fit(frame, (2, 4), (0, 0)) is frame
    assert fit(frame, (3, 5), (1, 1)).text == ("abcd ", "efgh ", "     ")
    corner = fit(frame, (1, 2), (1, 2))
    assert (corner.text, corner.cursor) == (("gh",), (0, 1))
    assert fit(frame, (1, 2), (0, 0)).modes.cursor == 0


@pytest.mark.parametrize(
    ("cursor", "origin"), [((12, 25), (10, 20)), (None, (10, 20)), ((20, 25), (15, 20)), ((49, 0), (40, 0))]
)
def test_the_view_moves_only_when_the_cursor_leaves_it(cursor, origin):
    assert follow(picture(*[""] * 50, cols=100, cursor=cursor), (10, 30), (10, 20)) == origin
