import random
import runpy

import pytest

from curseskit import A_UNDERLINE, Key, Mouse, Paste, Resize, Screen
from curseskit.text import LineEditor, width
from tests.clients.project import ROOT, write_examples


def press(editor, keys):
    for name in keys.split():
        assert editor.handle(Key(name))
    return editor.text[: editor.cursor] + "|" + editor.text[editor.cursor :]


def drawn(editor, window, *place):
    editor.draw(window, *place)
    y, x = window.getyx()
    return window.instr(y, 0).decode(), x


@pytest.mark.parametrize(
    ("keys", "result"),
    [
        ("left left X space", "one two thrX |ee"),
        ("home delete right backspace left", "|e two three"),
        ("ctrl+w", "one two |"),
        ("ctrl+left ctrl+left ctrl+k", "one |"),
        ("home alt+f alt+d", "one| three"),
        ("alt+b ctrl+u end right delete", "three|"),
    ],
)
def test_keys(keys, result):
    assert press(LineEditor("one two three"), keys) == result


def test_a_character_moves_and_goes_with_its_accents():
    editor = LineEditor("ae\u0301o\u0308")
    assert press(editor, "left backspace") == "a|o\u0308"
    assert press(editor, "delete") == "a|"


def test_other_events_are_left_to_the_app():
    editor = LineEditor("text")
    others = [
        *map(Key, ["enter", "escape", "tab", "up", "ctrl+c", "ctrl+d"]),
        Mouse(0, 0, "left", "press"),
        Resize(1, 1),
    ]
    assert not any(map(editor.handle, others))
    assert (editor.text, editor.cursor) == ("text", 4)


def test_what_goes_in_is_cleaned_and_bounded():
    editor = LineEditor("[]", limit=8)
    press(editor, "left")
    editor.handle(Paste("a\x1b\nb" + "c" * 1000))
    assert press(editor, "x") == "[a bccc|]"
    editor.text = "new\n"
    assert press(editor, "") == "new |"
    with pytest.raises(ValueError, match="at least 1"):
        LineEditor(limit=0)


def test_a_long_line_scrolls_only_when_the_cursor_would_leave_the_field():
    window, editor = Screen(2, 10).stdscr, LineEditor("abcdefghij")
    window.addstr(0, 0, "[" + "#" * 8 + "]")
    assert drawn(editor, window, 0, 1, 6) == ("[fghij ##]", 6)
    press(editor, "left " * 5)
    assert drawn(editor, window, 0, 1, 6) == ("[fghij ##]", 1)
    press(editor, "left")
    assert drawn(editor, window, 0, 1, 6) == ("[efghij##]", 1)
    press(editor, "ctrl+k")
    assert drawn(editor, window, 0, 1, 6, A_UNDERLINE) == ("[abcd  ##]", 5)
    assert window.inch(0, 6) & A_UNDERLINE


def test_the_last_row_of_a_scrolling_window_does_not_scroll():
    window = Screen(2, 6).stdscr
    window.scrollok(True)
    window.addstr("top")
    assert drawn(LineEditor("abc"), window, 1, 0) == ("abc   ", 3)
    assert window.instr(0, 0) == b"top   "
    window.scroll()  # This raises if scrolling was left off.


def test_the_cursor_stays_in_the_field_at_any_size():
    chance, editor = random.Random(2), LineEditor()
    window = Screen(1, 14).stdscr
    for _ in range(2000):
        press(editor, chance.choice("a 世 \u0301 space left left right backspace home end".split()))
        cols = chance.randrange(1, 12)
        window.addstr(0, 0, "#" * 13)
        line, x = drawn(editor, window, 0, 1, cols)
        assert 1 <= x <= cols
        assert line.startswith("#") and line.endswith("#" * (12 - cols) + " ") and width(line) == 14
    for place in [(1, 0), (0, 14), (-1, 0), (0, -1), (0, 0, 0)]:
        editor.draw(window, *place)
    assert window.instr(0, 0).decode() == line


async def test_the_example_in_the_docs(tmp_path, ssh_terminal):
    write_examples(tmp_path, ROOT / "docs" / "text.md")
    terminal = await ssh_terminal(runpy.run_path(tmp_path / "notes.py")["main"], rows=5, cols=12)
    await terminal.type("buy 世界 some milk\nnext")
    screen = await terminal.expect("next")
    assert (screen.lines, screen.cursor) == (["buy 世界", "some milk", "Type a note.", "", "next"], (4, 4))
