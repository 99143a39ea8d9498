import random

import pytest

from curseskit import Screen
from curseskit.text import clean, clip, width, wrap

ALPHABET = "ab   世界é\u0301\u200d\x1b\x7f\x85🙂🇳\u093e"


def texts(count):
    chance = random.Random(1)
    return ["x" + "".join(chance.choices(ALPHABET, k=chance.randrange(40))) for _ in range(count)]


def test_the_width_is_how_far_addstr_moves_the_cursor():
    window = Screen(1, 100).stdscr
    for text in texts(300):
        window.addstr(0, 0, text)
        assert width(text) == window.getyx()[1], ascii(text)


@pytest.mark.parametrize(
    ("text", "cols", "plain", "marked"),
    [
        ("hello", 5, "hello", "hello"),
        ("hello", 4, "hell", "hel…"),
        ("世界世", 5, "世界", "世界…"),
        ("世界世", 4, "世界", "世…"),
        ("cafe\u0301s", 4, "cafe\u0301", "caf…"),
        ("a\x1bb", 2, "a", "a…"),
        ("hello", 0, "", ""),
        ("hello", -3, "", ""),
    ],
)
def test_clipping(text, cols, plain, marked):
    assert (clip(text, cols), clip(text, cols, ellipsis="…")) == (plain, marked)


@pytest.mark.parametrize(
    ("text", "cols", "lines"),
    [
        ("one two three", 7, ["one two", "three"]),
        ("one   two", 4, ["one", "two"]),
        ("a verylongword", 5, ["a", "veryl", "ongwo", "rd"]),
        ("  indented line\r\n\n\tx", 10, ["  indented", "line", "", "        x"]),
        ("to 世界世界", 7, ["to 世界", "世界"]),
        ("世界word", 6, ["世界", "word"]),
        ("世e\u0301", 1, ["世", "e\u0301"]),
        ("ab", 0, ["a", "b"]),
        ("", 5, [""]),
    ],
)
def test_wrapping(text, cols, lines):
    assert wrap(text, cols) == lines


def test_wrapped_lines_fit_and_lose_only_spaces():
    for cols, text in enumerate(texts(300)):
        cols = 2 + cols % 12
        lines = wrap(text, cols)
        assert max(map(width, lines)) <= cols, ascii(text)
        assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_clean_text_is_one_line_with_nothing_hidden():
    assert clean("a\x1b[2J\u202e\nb\tc\0\x9b\ud800") == "a[2J b c"
    for text in ("می\u200cخواهم", "👩\u200d💻", "\U0001fa77", "cafe\u0301 世界"):
        assert clean(text) == text
