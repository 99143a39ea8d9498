"""Hyperlinks, in frames and in printed text."""

import pytest

from curseskit._frame import Style, Text
from curseskit._render.links import MAX_LINK
from tests.core.render.pictures import Wire, picture, step

ADDRESS = "https://example.org/a?b=c%20d;e"
START, END = b"\x1b]8;;%s\x1b\\" % ADDRESS.encode(), b"\x1b]8;;\x1b\\"


def sent_for(line, term="xterm-256color"):
    return step(picture("", ""), picture(line, "", cursor=None), term)


@pytest.mark.parametrize("term", ["xterm", "tmux-256color", "screen-256color", "rxvt", "putty", "xterm-kitty"])
def test_a_link_spans_its_styles_and_ends_with_the_frame(term):
    line = [("do", Style(link=ADDRESS)), ("cs", Style(fg=1, link=ADDRESS))]
    assert sent_for(line, term) == START + b"do\x1b[31mcs" + END + b"\x1b[m"


@pytest.mark.parametrize("term", ["linux", "vt100", "ansi"])
def test_a_terminal_that_would_print_the_address_gets_only_the_text(term):
    assert sent_for([("docs", Style(link=ADDRESS))], term) == b"docs"
    assert Wire(term).stream(Text(START + b"docs" + END)) == b"docs"


def test_linked_blanks_are_written_and_others_are_erased_outside_the_link():
    after = picture([(" " * 12, Style(link=ADDRESS))], "", cursor=None)
    assert step(picture("x" * 20, ""), after) == START + b" " * 12 + END + b"\x1b[K"


def test_an_address_cannot_end_its_sequence():
    assert sent_for([("x", Style(link="é \a\x1b\\\udc9c"))]) == b"\x1b]8;;%C3%A9%20%07%1B\\?\x1b\\x" + END


@pytest.mark.parametrize(("term", "longest"), [("xterm", MAX_LINK), ("screen", 760)])
def test_an_address_that_is_too_long_is_left_out(term, longest):
    assert b"a" * longest in sent_for([("x", Style(link="a" * longest))], term)
    assert sent_for([("x", Style(link="a" * (longest - 1) + "é"))], term) == b"x"


def test_a_printed_link_keeps_its_id_and_stays_open_between_texts():
    wire = Wire()
    assert wire.stream(Text(b"\x1b]8;id=1;https://example.org\ado")) == b"\x1b]8;id=1;https://example.org\x1b\\do"
    assert wire.stream(Text(b"cs\x1b]8;;\a")) == b"cs" + END
    assert END not in wire.restore()


def test_a_printed_link_that_was_left_open_is_closed():
    wire = Wire()
    wire.stream(Text(START + b"docs"))
    assert wire.restore().startswith(END)
    assert wire.show(picture("")).startswith(END)
