"""Printed text gets the same care as frames."""

import pytest

from curseskit._emulator import Emulator
from curseskit._frame import RGB, Style, Text
from tests.core.render.pictures import Wire, picture


def printed(*pieces, term="xterm-256color", **options):
    wire = Wire(term, **options)
    return "".join(wire.stream(Text(piece.encode())).decode() for piece in pieces)


@pytest.mark.parametrize("form", ["38;2;10;120;203", "38:2::10:120:203", "38:2:10:120:203", "038;02;010;120;203"])
@pytest.mark.parametrize(
    ("term", "sent"),
    [
        ("xterm-direct", "\x1b[38:2::10:120:203m"),
        ("screen-256color", "\x1b[38;5;32m"),
        ("linux", "\x1b[36m"),
        ("vt100", ""),
    ],
)
def test_a_colour_is_reduced_for_each_terminal(form, term, sent):
    assert printed(f"\x1b[{form}mrgb\x1b[0m", term=term) == f"{sent}rgb\x1b[0m"


@pytest.mark.parametrize("term", ["xterm", "xterm-16color", "xterm-256color", "xterm-direct"])
def test_colours_look_as_they_do_in_a_frame_however_the_text_is_split(term):
    steps = [
        ("94", Style(fg=12)),
        ("48;5;17", Style(fg=12, bg=17)),  # With eight colours, the text must turn white to stay readable.
        ("49", Style(fg=12)),
        ("103;38;2;255;135;0", Style(fg=RGB | 0xFF8700, bg=11)),
        (";38;5;8", Style(fg=8)),
        ("39;41", Style(bg=1)),
    ]
    text, frame = Emulator(1, 20), Emulator(1, 20)
    text.feed(printed(*[f"\x1b[{parameters}mx" for parameters, _ in steps], term=term).encode())
    frame.feed(Wire(term).show(picture([("x", style) for _, style in steps])))
    assert [text.frame().cell(0, x) for x in range(6)] == [frame.frame().cell(0, x) for x in range(6)]


def test_colours_come_back_with_the_cursor():
    assert printed("\x1b[94m\x1b7\x1b[31m", "\x1b8\x1b[44m", term="xterm").endswith("\x1b8\x1b[37m\x1b[44m")


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        ("\x1b[4:3;58;2;1;2;3;1m\x1b[4:0;59m", "\x1b[4;1m\x1b[24m"),
        ("\x1b[1;38;5;256m\x1b[38;2;1m\x1b[48m\x1b[38;5m", "\x1b[1m"),
        (f"\x1b[{'1;' * 16}4m", f"\x1b[{'1;' * 15}1m\x1b[4m"),
        ("é\x1b[2A\x1b[K\x1b[3P\x1b[>4;2m\x1b[?7l\a", "é\x1b[2A\x1b[K\x1b[3P\x1b[>4;2m\x1b[?7l\a"),
    ],
)
def test_a_sequence_that_not_all_follow_becomes_one_that_they_do(text, sent):
    assert printed(text) == sent


def test_a_terminal_without_columns_moves_from_the_first():
    assert printed("\x1b[G\x1b[5G", term="vt100") == "\r\r\x1b[4C"


def test_a_terminal_that_can_only_print_gets_only_the_text():
    assert printed("\x1b[1;31maaa\x1b[K\x1b]11;?\a\x1b[m\r\n", term="dumb") == "aaa\r\n"
