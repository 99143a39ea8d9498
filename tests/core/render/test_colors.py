"""Colours reduced to what a terminal has, and colours that an app redefined."""

import pytest

from curseskit._frame import RGB, Style, Text
from tests.core.render.pictures import Wire, picture, step

ORANGE = RGB | 0xFF8700


def sent_for(style, term, **options):
    data = step(picture("", ""), picture([("x", style)], "", cursor=None), term, **options)
    return data.partition(b"x")[0].removeprefix(b"\x1b[").removesuffix(b"m").replace(b"m\x1b[", b" ").decode()


@pytest.mark.parametrize(
    ("color", "direct", "of_256", "of_16", "of_8"),
    [
        (1, "31", "31", "31", "31"),
        (12, "38:2::92:92:255", "94", "94", "34"),
        (46, "38:2::0:255:0", "38;5;46", "92", "32"),
        (52, "38:2::95:0:0", "38;5;52", "31", "31"),
        (153, "38:2::175:215:255", "38;5;153", "94", "34"),
        (ORANGE, "38:2::255:135:0", "38;5;208", "33", "33"),
        (RGB | 0x808080, "38:2::128:128:128", "38;5;244", "90", "37"),
        (RGB | 3, "38:2::0:0:3", "38;5;16", "30", "30"),
    ],
)
def test_the_nearest_colour(color, direct, of_256, of_16, of_8):
    terms = ("xterm-direct", "xterm-256color", "xterm-16color", "xterm", "vt100")
    assert [sent_for(Style(fg=color), term) for term in terms] == [direct, of_256, of_16, of_8, ""]


def test_colorterm_adds_direct_colour_to_a_colour_terminal():
    assert sent_for(Style(0, 200, ORANGE), "xterm-256color", direct_color=True) == "38;5;200 48;2;255;135;0"
    assert sent_for(Style(fg=ORANGE), "vt100", direct_color=True) == ""


def test_text_that_could_be_read_still_can():
    assert sent_for(Style(0, 12, 17), "xterm") == "37 44"
    assert sent_for(Style(fg=8), "xterm") == "37"
    assert sent_for(Style(0, 4, 4), "xterm") == "34 44"


def test_a_colour_is_redefined_once_and_put_back():
    wire, line = Wire(), [("x", Style(fg=20))]
    wire.show(picture(line))
    assert wire.show(picture(line, colors=((20, 0x01807F),))) == b"\x1b]4;20;rgb:01/80/7F\x1b\\"
    assert wire.show(picture(line, colors=((20, 0x01807F), (21, 0)))) == b"\x1b]4;21;rgb:00/00/00\x1b\\"
    assert wire.show(picture(line, colors=((21, 0),))) == b"\x1b]104\a\x1b]4;21;rgb:00/00/00\x1b\\"
    assert b"\x1b]104\a" in wire.restore()
    assert b"\x1b]104\a" in wire.stream(Text(b""))
    assert b"\x1b]4;21;" in wire.show(picture(line, colors=((21, 0),)))


def test_every_level_of_a_redefined_colour_arrives_exactly():
    for level in range(256):
        assert b"rgb:00/00/%02X" % level in step(picture(""), picture("", colors=((1, level),)))


def test_a_terminal_that_cannot_redefine_gets_the_nearest_colour():
    wire, line = Wire("tmux-256color"), [("x", Style(fg=20))]
    wire.show(picture(line))
    assert wire.show(picture(line, colors=((20, 0xFF8700),))) == b"\x1b[38;5;208mx\x1b[m\r"
    assert wire.show(picture(line, colors=((20, 0xFF8700),))) == b""
    assert wire.show(picture(line)) == b"\x1b[38;5;20mx\x1b[m\r"
