"""The bytes for single changes: each general means is used, and nothing more is sent."""

import dataclasses

import pytest

from curseskit._attributes import A_ALTCHARSET, A_BOLD, A_REVERSE, A_STANDOUT, A_UNDERLINE
from curseskit._frame import PLAIN, Frame, Redraw, Style
from curseskit._render import Curscr, Renderer, motion, pens
from curseskit._terminfo import load
from tests.core.render.pictures import picture, step
from tests.core.render.test_any_frames import without

RED, ON_BLUE = Style(fg=1), Style(bg=4)
LINES = [
    f"{word} {word[::-1]}" for word in "alfalfa bramble cypress dogwood espalier foxglove gentian hawthorn".split()
]


def loose(*lines, **fields):
    return picture(*lines, cursor=None, **fields)


def test_an_equal_frame_costs_nothing():
    assert step(picture("same"), picture("same")) == b""


@pytest.mark.parametrize(
    ("start", "goal", "sent"),
    [
        ((2, 5), (2, 4), b"\b"),
        ((2, 5), (2, 6), b"\x1b[C"),
        ((2, 5), (3, 0), b"\r\n"),
        ((2, 5), (4, 5), b"\x1b[2B"),
        ((2, 0), (4, 0), b"\n\n"),
        ((2, 5), (1, 5), b"\x1b[A"),
        ((2, 5), (0, 0), b"\x1b[H"),
        ((2, 19), (2, 2), b"\x1b[3G"),
        ((0, 0), (5, 12), b"\x1b[6;13H"),
    ],
)
def test_the_cursor_takes_the_shortest_way(start, goal, sent):
    assert step(picture(*[""] * 6, cursor=start), picture(*[""] * 6, cursor=goal)) == sent


def test_the_cursor_is_placed_afresh_after_the_last_column():
    assert step(picture("", "", cols=4), loose("abcd", "e", cols=4)) == b"abcd\x1b[2;1He"


def test_a_short_gap_is_written_and_a_long_one_skipped():
    assert step(picture("a-b--------c"), loose("x-y--------z")) == b"x-y\x1b[8Cz"


def test_attributes_change_by_the_difference_and_end_by_a_reset():
    line = [
        ("a", Style(A_BOLD, 1, 4)),
        ("b", Style(A_BOLD | A_UNDERLINE, 1, 4)),
        ("c", Style(A_BOLD, 2, 4)),
        ("d", RED),
    ]
    assert (
        step(picture(""), loose(line))
        == b"\x1b[1m\x1b[31m\x1b[44ma\x1b[4mb\x1b[0;1m\x1b[32m\x1b[44mc\x1b[m\x1b[31md\x1b[m"
    )


@pytest.mark.parametrize(("term", "on"), [("xterm", b"7"), ("vt100", b"1;7"), ("screen-256color", b"3")])
def test_standout_is_what_the_entry_says(term, on):
    assert step(picture(""), loose([("a", Style(A_STANDOUT))]), term) == b"\x1b[%sma\x1b[m" % on


def test_an_attribute_that_cannot_go_with_colour_gives_way():
    line = [("a", Style(A_UNDERLINE, 1)), ("b", Style(A_UNDERLINE))]
    assert step(picture(""), loose(line), "linux") == b"\x1b[31ma\x1b[4m\x1b[39mb\x1b[m"


@pytest.mark.parametrize("term", ["xterm", "vt100", "tmux", "linux", "ansi"])
def test_lines_are_unicode(term):
    assert step(picture("", ""), loose([("lqk+LR", Style(A_ALTCHARSET))], ""), term) == "┌─┐→┏═".encode()


@pytest.mark.parametrize(
    ("term", "before", "after", "sent"),
    [
        ("xterm", "", "=" * 15, b"=" * 15),
        ("xterm", "abcdefghijk", "", b"\x1b[K"),
        ("linux", "abcdefghijklmno|", " " * 15 + "|", b"\x1b[15X"),
        ("vt100", "abcdefghijklmno|", " " * 15 + "|", b"\x1b[14C\x1b[1K"),
        ("xterm", "quick brown fox", "a quick brown fox", b"\x1b[2@a "),
        ("xterm", "a quick brown fox", "quick brown fox", b"\x1b[2P"),
    ],
)
def test_editing_sequences(term, before, after, sent):
    assert step(picture(before, ""), loose(after, ""), term) == sent


def test_text_shifts_inside_a_border_that_stays():
    text = "the quick brown fox jumps over a lazy dog"
    sent = step(
        picture(f"{text}| a list of other things", cols=70), loose(f"{text[1:]}s| a list of other things", cols=70)
    )
    assert sent == b"\x1b[1P\x1b[41G\x1b[1@s"


def test_the_bottom_is_erased_at_once():
    assert step(picture(*LINES), loose(LINES[0], *[""] * 7)) == b"\n\x1b[J"


def test_a_coloured_blank_is_erased_only_with_bce():
    blue = loose([(" " * 20, ON_BLUE)], "")
    assert step(picture("", ""), blue, "xterm") == b"\x1b[44m\x1b[K\x1b[m"
    assert step(picture("", ""), blue, "screen") == b"\x1b[44m" + b" " * 20 + b"\x1b[m"


def test_blanks_are_written_where_bold_is_made_of_attributes_that_show():
    vt100 = load("vt100")
    entry = dataclasses.replace(vt100, strings={**vt100.strings, "bold": b"\x1b[4;7m"})
    sent = step(picture("", ""), loose([(" " * 20, Style(A_BOLD))], ""), entry)
    assert sent == b"\x1b[4;7m%s\x1b[m" % (b" " * 20)


def test_reversed_blanks_are_never_erased():
    assert step(picture("", ""), loose([(" " * 20, Style(A_REVERSE))], ""), "linux") == b"\x1b[7m%s\x1b[m" % (b" " * 20)


@pytest.mark.parametrize("term", ["xterm", "vt100", "ansi"])
@pytest.mark.parametrize(
    "order",
    [(1, 2, 3, 4, 5, 6, 7, -1), (-1, -1, 0, 1, 2, 3, 4, 5), (0, 2, 3, 4, 5, 6, -1, 7), (1, 2, 3, -1, -1, 4, 5, 6)],
)
def test_rows_that_moved_are_not_sent_again(term, order):
    sent = step(picture(*LINES, ""), picture(*["" if y < 0 else LINES[y] for y in order], ""), term)
    assert not any(line[:3].encode() in sent for line in LINES)
    assert len(sent) < 45


def test_a_pane_scrolls_beside_one_that_does_not():
    def screen(top):
        return picture(*[f"{y}|{LINES[top + y]} {LINES[top + y].upper()}" for y in range(7)], cols=40)

    sent = step(screen(0), screen(1))
    assert [line for line in LINES if line[1:6].encode() in sent] == LINES[-1:]


@pytest.mark.parametrize(
    ("lacking", "sent"),
    [
        ((), b"abc\x1b[?7lz\x1b[?7h"),
        (("rmam",), b"abcz"),
        (("xenl",), b"abc\x1b[?7lz\x1b[?7h"),
        (("xenl", "rmam"), b"abz\b\x1b[1@c"),
        (("xenl", "rmam", "ich"), b"abz\b\x1b[4hc\x1b[4l"),
        (("xenl", "rmam", "ich", "smir"), b"abc\x1b[K"),
    ],
)
def test_the_bottom_right_cell_never_scrolls(lacking, sent):
    assert step(picture("", cols=4), loose("abcz", cols=4), without("xterm", *lacking)) == sent


def test_a_new_palette_recolours_rows_that_are_the_same_objects():
    before = picture(["ab", ("cd", RED), ("ef", ON_BLUE)])
    after = Frame(before.text, before.styles, (PLAIN, Style(fg=2), ON_BLUE), cursor=None)
    assert step(before, after) == b"\x1b[3G\x1b[32mcd\x1b[m"


def test_a_palette_that_is_only_renumbered_costs_nothing():
    before = picture(["ab", ("cd", RED)])
    assert step(before, Frame(before.text, ("\1\1\0\0" + "\1" * 16,), (RED, PLAIN))) == b""


def test_a_clear_survives_a_skipped_frame():
    assert step(picture("text"), picture("text", clears=2)).endswith(b"\x1b[H\x1b[2Jtext\r")


def test_only_the_redraws_that_were_missed_are_sent():
    areas = (Redraw(0, 0, 0, 1), Redraw(1, 1, 1, 2), Redraw(2, 3, 9, 3))
    before = picture("abcd", "efgh", "ijkl", redraw_count=5, redraws=areas[:1])
    assert step(before, loose("abcd", "efgh", "ijkl", redraw_count=7, redraws=areas)) == b"\x1b[2;2Hfg\x1b[1Bl"


def test_missing_more_redraws_than_are_listed_sends_every_cell():
    after = loose("abcd", "efgh", redraw_count=2, redraws=(Redraw(0, 0, 0, 0),))
    assert step(picture("abcd", "efgh"), after) == b"\x1b[Habcd\x1b[K\r\nefgh\x1b[K"


def test_a_terminal_that_can_only_print_gets_the_new_lines():
    assert step(picture("title", "one"), picture("title", [("two", RED)]), "dumb") == b"two\r\n"


def test_the_caches_are_bounded_and_do_not_change_the_output():
    styles = tuple(Style(0, n % 256, n // 256) for n in range(6000))
    frame = Frame(("x" * 6000,), ("".join(map(chr, range(6000))),), styles)
    renderer = Renderer(load("xterm-256color"))
    sent = renderer.render(Curscr(), frame)[0]
    assert renderer.render(Curscr(), frame)[0] == sent
    for x in range(motion._MOST_CACHED + 10):
        renderer._terminal.motion.between(0, x, 1, 1)
    assert len(renderer._terminal.pens._pens) <= pens._MOST_PENS < 6000
    assert len(renderer._terminal.motion._cache) <= motion._MOST_CACHED
