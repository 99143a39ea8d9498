"""Double-width characters and clusters, on terminals that agree about their widths and on some that do not."""

import pytest
from wcwidth import wcwidth

from curseskit._frame import FIRST_CLUSTER, Frame, Redraw
from curseskit._render import fit
from curseskit._terminfo import load
from tests.core.render.pictures import Wire, grid_of, looks, picture, step
from tests.core.render.strict import StrictTerminal


def shown_after(*frames, term="xterm-256color", width=wcwidth):
    wire, terminal = Wire(term), StrictTerminal(load(term), *frames[0].size, width=width)
    for frame in frames:
        terminal.feed(wire.show(frame))
    return [[looks(*cell) for cell in row] for row in terminal.cells]


@pytest.mark.parametrize("term", ["xterm-256color", "vt100", "ansi"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("漢字", "漢幅"),  # only the left cell of the pair differs
        ("漢字", " 漢字"),
        ("a漢b", "ax b"),
        ("a漢b", "a xb"),
        ("abcd", "a漢d"),
        ("ab漢cdefgh", "ab"),
        ("一二三四五六七八九十", "a一二三四五六七八九"),  # an insertion would push half off the edge
        ("一二三四五六七八九十", "二三四五六七八九十"),
        ("", "a" * 18 + "漢"),  # in the corner
        ("", "a" * 17 + "漢b"),
        ("a" * 18 + "漢", "a" * 18 + " b"),
        ("e\u0301x", "e\u0300x"),  # one number, in another table of clusters
        ("漢\u0301x", "漢x"),
    ],
)
def test_a_change_leaves_no_half(term, before, after):
    assert shown_after(picture(before), picture(after), term=term) == grid_of(picture(after))


@pytest.mark.parametrize("x", [1, 2])
def test_redrawing_either_half_sends_the_whole(x):
    after = picture("a漢b", cursor=None, redraw_count=1, redraws=(Redraw(0, x, 0, x),))
    assert step(picture("a漢b"), after) == "\x1b[1;2H漢".encode()


def test_agreed_widths_cost_no_motion():
    text = "漢é한e\u0301─ก\u0e34x"
    assert step(picture(""), picture(text, cursor=None)) == text.encode()


@pytest.mark.parametrize(("glyph", "width"), [("😀", 1), ("⌚", 1), ("🌡", 2), ("\U0001fae8", 1)])
def test_the_rest_of_the_row_stays_put_where_a_terminal_disagrees(glyph, width):
    frames = picture("0123456789", ""), picture(f"0{glyph}3456789" if wcwidth(glyph) == 2 else f"0{glyph}23456789", "")
    row = shown_after(*frames, width=lambda char: width if char == glyph else wcwidth(char))[0]
    assert row[2:] == [(" " if cell[0] == "" else cell[0], cell[1]) for cell in grid_of(frames[1])[0][2:]]


def test_the_cursor_is_placed_afresh_after_a_variation_selector():
    assert step(picture(""), picture("❤\ufe0fx", cursor=None)) == "❤\ufe0f\x1b[2Gx".encode()


@pytest.mark.parametrize("cells", [("🇫", "🇷"), ("👍", "\0", "🏽", "\0"), (chr(FIRST_CLUSTER), "\0", "💻", "\0")])
def test_the_parts_of_one_emoji_are_sent_together(cells):
    frame = Frame(("".join(cells).ljust(20),), ("\0" * 20,), clusters=("👩\u200d",))
    assert frame.line(0).rstrip().encode() in step(picture(""), frame)


def test_a_lone_surrogate_never_becomes_a_raw_byte():
    assert "\ufffd" in step(picture(""), Frame(("\udc9b2J".ljust(20),), ("\0" * 20,))).decode()


def test_a_view_blanks_the_halves_at_its_edges():
    assert fit(picture("漢字幅x", cols=8), (1, 4), (0, 1)).line(0) == " 字 "
