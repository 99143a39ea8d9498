import subprocess
import sys

import pytest

from curseskit._attributes import A_BOLD, A_INVIS, A_ITALIC, A_REVERSE, A_UNDERLINE, STRIKE
from curseskit._emulator import Emulator
from curseskit._emulator.links import MAX_LINK_CHARACTERS
from curseskit._emulator.sequences import MAX_CLIPBOARD
from curseskit._frame import PLAIN, RGB, Modes, Style


def shown(text, rows=3, cols=8):
    emulator = Emulator(rows, cols)
    emulator.feed(text.encode())
    return emulator.frame()


def picture(frame):
    return "|".join(frame.line(y).rstrip() for y in range(frame.size[0]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12345678", "12345678||"),
        ("123456789", "12345678|9|"),
        ("\x1b[?7l123456789", "12345679||"),
        ("1234567日", "1234567|日|"),
        ("日本\x1b[2Gx", " x本||"),
        ("日本\x1b[3Gx", "日x||"),
        ("日本語\x1b[2G\x1b[P", " 本語||"),
        ("123456日\r\x1b[@", " 123456||"),
        ("e\u0301x\x1b[2Gy", "e\u0301y||"),
        ("e\x1b[m\u0301日\x1b[m\u0308", "e\u0301日\u0308||"),
        ("1234567e\x1b[m\u0301", "1234567e\u0301||"),
        ("\u0301a", "a||"),
        ("main\x1b[?47halt\x1bcx\x1b[?47h", "||"),
        ("main\x1bcx", "x||"),
        ("e\u0301\x1b[b", "e\u0301e||"),
        ("\x1b[?69h\x1b[2;4s\x1b[1;7H1234567", "      12| 345| 67"),
        ("abc\r\x1b[4hx日", "x日abc||"),
        ("\x1b(0lq0\x1b(Bq\x1b)0\x0ex\x0fx", "┌─▮q│x||"),
        ("a\x1b[3b", "aaaa||"),
        ("main\x1b[?1049hold\x1b[?1049l\x1b[?1049h\x1b[Hx", "x||"),
        ("main\x1b[?1049h\x1b[3;3Hx\x1b[?1049l!", "main!||"),
        ("\x1b[?1047hold\x1b[?1047l\x1b[?47h", "||"),
        ("\x1b[2;3r\x1b[3H\x1b[9Ax", "|x|"),
        ("\x1b[1;2r\x1b[9Bx", "|x|"),
        ("\x1b[2;3r\x1b[3;3H\x1b[?6hx", "|x|"),
        ("a\r\nbbb\r\nc\x1b[2;2H\x1b[1J", "|  b|c"),
        ("a\r\nbbb\r\nc\x1b[2;2H\x1b[J", "a|b|"),
        ("a\x1b[1\r;3Hb", "a b||"),
        ("a\x1b[1\x18b\x1b]2;x\x1ac", "abc||"),
        ("a\x1b_G;data\x1b\\b\x1bkname\x1b\\c\x1b$(Bd", "abcd||"),
        ("a\x1b]P1ff0000b\x1b]Rc", "abc||"),
        ("a\u009b2Jb\U00040000", "a2Jb\ufffd||"),
        ("\x1b[5ia\x1b[?2lb\x1b[?40h\x1b[?3h\x1b[8;50;50tc", "abc||"),
    ],
)
def test_text_lands_where_it_does_on_xterm(text, expected):
    assert picture(shown(text)) == expected


@pytest.mark.parametrize(
    ("parameters", "style"),
    [
        ("1;3;8;9", Style(A_BOLD | A_ITALIC | A_INVIS | STRIKE)),
        ("04;07;031", Style(A_UNDERLINE | A_REVERSE, 1)),
        ("1;0;92;104", Style(0, 10, 12)),
        ("38;5;200;48;2;1;0;3", Style(0, 200, RGB | 0x010003)),
        ("38:2::1:2:3;4:3", Style(A_UNDERLINE, RGB | 0x010203, underline="4:3")),
        ("4;58:5:196", Style(A_UNDERLINE, underline="58:5:196")),
        ("21;58;2;1;2;3", Style(A_UNDERLINE, underline="4:2;58:2::1:2:3")),
        ("4:3;58:2::1:2:3;59;4", Style(A_UNDERLINE)),
        ("1;31;22;39", PLAIN),
    ],
)
def test_styles(parameters, style):
    assert shown(f"\x1b[{parameters}mx").cell(0, 0) == ("x", style)


@pytest.mark.parametrize("erase", ["[K", "[2J", "[8X", "[8@", "[8P", "[L", "[3M", "[3S", "M"])
def test_erasing_leaves_the_background_and_no_other_attribute(erase):
    assert shown(f"abcdefgh\r\x1b[4;7;31;44m\x1b{erase}").cell(0, 3) == (" ", Style(bg=4))


@pytest.mark.parametrize(
    ("text", "modes"),
    [
        ("\x1b[?1h\x1b=", Modes(app_cursor=True, app_keypad=True)),
        ("\x1b[?1002;1006;1004;2004h", Modes(mouse=1002, mouse_sgr=True, focus=True, paste=True)),
        ("\x1b[?1000h\x1b[?1003h\x1b[?1000l", Modes()),
        ("\x1b[?25l\x1b[5 q", Modes(cursor=0, cursor_shape=5)),
        ("\x1b[?12;25h", Modes(cursor=2)),
        ("\x1b[34l", Modes(cursor=2)),
        ("\x1b[?25h\x1b[?8c", Modes(cursor=2)),
        ("\x1b[?1000s\x1b[?1000h\x1b[?1000r", Modes()),
        ("\x1b[?1;1000h\x1b[?25l\x1bc", Modes()),
    ],
)
def test_modes(text, modes):
    assert shown(text).modes == modes


def test_title_bell_flash_and_colours():
    frame = shown("\x1b]2;one\a\x1b[22t\x1b]0;two\x1b\\\x1b[23t\a\a\x1b[?5h\x1b[?5l\x1b]4;1;rgb:12/34/56\a")
    assert (frame.title, frame.bells, frame.flashes, frame.colors) == ("one", 2, 1, ((1, 0x123456),))
    assert shown("\x1b[22t\x1b]2;x\a\x1b[23t").title is None
    assert shown("\x1b]4;1;#fff\a\x1b]104\a").colors == ()


@pytest.mark.parametrize(
    ("query", "answer"),
    [
        ("\x1b[2;5H\x1b[6n", "\x1b[2;5R"),
        ("\x1b[5n", "\x1b[0n"),
        ("\x1b[c", "\x1b[?62;22c"),
        ("\x1b[18t", "\x1b[8;3;8t"),
        ("\x1b[?2004h\x1b[?2004$p\x1b[?2026$p\x1b[?2027$p", "\x1b[?2004;1$y\x1b[?2026;2$y\x1b[?2027;0$y"),
        ("\x1b]11;?\a", "\x1b]11;rgb:0000/0000/0000\a"),
        ("\x1b[>q", "\x1bP>|curseskit\x1b\\"),
        # Each of these would hand back text that was printed, as if it had been typed.
        ("\x1b]2;rm x\a\x1b[21t\x1b]52;c;cm0=\a\x1b]52;c;?\a\x1b]50;rm\a\x1b]50;?\a", ""),
        ("\x1bP$qrm x\x1b\\\x1bP+qrm x\x1b\\", ""),
        ("\x1b[?u\x05", ""),
    ],
)
def test_queries(query, answer):
    answers = []
    Emulator(3, 8, answers.append).feed(query.encode())
    assert b"".join(answers).decode() == answer


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\x1b[5n\x1b]11;?\a\x1b[18t", [b"\x1b[0n", "\x1b]11;?\a", b"\x1b[8;3;8t"]),
        ("\x1b]10;?;#fff;?;?\x1b\\", ["\x1b]10;?\x1b\\", "\x1b]12;?\x1b\\"]),
        ("\x1b]4;1;#123456;1;?;02;?;256;?;x;?\a", [b"\x1b]4;1;rgb:1212/3434/5656\a", "\x1b]4;2;?\a"]),
        ("\x1b[14t\x1b[16t\x1b[?996n\x1b]17;?\a", ["\x1b[14t", "\x1b[16t", "\x1b[?996n", "\x1b]17;?\a"]),
        ("\x1bP$q q\x1b\\\x1b[5 q\x1bP$q q\x1b\\", ["\x1bP$q q\x1b\\", b"\x1bP1$r5 q\x1b\\"]),
        ("\x1b[?12$p\x1b[?12h\x1b[?12$p", ["\x1b[?12$p", b"\x1b[?12;1$y"]),
        ("\x1b]52;c;aGVs\r\nbG8=\a\x1b]52;;\x1b\\", ["\x1b]52;c;aGVsbG8=\a", "\x1b]52;;\x1b\\"]),
        ("\x1b]52;c;?\a\x1b]052;c;?\a\x1b]52;c;eA==;?\a\x1b]52\a\x1b]0052;c;eA==?\a\x1b]52;c;\n?\a", []),
    ],
)
def test_what_only_the_real_terminal_knows_or_can_do_is_forwarded(text, expected):
    seen = []
    Emulator(3, 8, seen.append, forward=seen.append).feed(text.encode())
    assert seen == expected


@pytest.mark.parametrize("piece", [1000, 1 << 20])
@pytest.mark.parametrize("excess", [0, 1, 100])
def test_a_write_to_the_clipboard_is_whole_or_dropped(piece, excess):
    seen, data = [], b"\x1b]52;c;" + b"A" * (MAX_CLIPBOARD + excess) + b"\a"
    emulator = Emulator(3, 8, forward=seen.append)
    for start in range(0, len(data), piece):
        emulator.feed(data[start : start + piece])
    assert (seen, picture(emulator.frame())) == ([] if excess else [data.decode()], "||")


def test_a_link_outlasts_styles_and_is_not_erased_into_cells():
    frame = shown("\x1b]8;id=1;http://a/é; b\a\x1b[1ma\x1b[mb\x1b[K\x1b]8;;\ac")
    assert [frame.cell(0, x)[1].link for x in range(4)] == ["http://a/%C3%A9;%20b"] * 2 + [""] * 2


def test_the_addresses_on_a_screen_are_bounded_and_room_is_found_again():
    emulator = Emulator(20, 40)
    many = "".join(f"\x1b]8;;{n:02000}\ax" for n in range(500)).encode()
    for _ in range(2):
        emulator.feed(b"\x1b[H\x1b[2J" + many)
        frame = emulator.frame()
        held = sum(len(frame.cell(y, x)[1].link) for y in range(20) for x in range(40))
        assert MAX_LINK_CHARACTERS / 2 < held <= MAX_LINK_CHARACTERS
        many = many.replace(b";;0", b";;1")


def test_frames_share_what_did_not_change_even_if_it_scrolled():
    emulator = Emulator(3, 8)
    emulator.feed(b"one\r\n\x1b[1mtwo\r\nthree")
    first = emulator.frame()
    assert emulator.frame() is first
    emulator.feed(b"\r\nfour")
    second = emulator.frame()
    assert picture(first) == "one|two|three"
    assert picture(second) == "two|three|four"
    assert all(second.text[y] is first.text[y + 1] and second.styles[y] is first.styles[y + 1] for y in (0, 1))
    assert second.palette is first.palette


def test_scrollback_has_the_main_screens_lines_up_to_its_limit():
    emulator = Emulator(2, 8, scrollback=3)
    emulator.feed("0\r\n1\r\n2\r\n日\r\n4\r\n\x1b[?1049ha\r\nb\r\nc\r\n\x1b[?1049l".encode())
    assert list(emulator.scrollback) == ["1", "2", "日"]


def test_resizing_keeps_the_cursors_line_and_adds_tab_stops():
    emulator = Emulator(3, 8, scrollback=5)
    emulator.feed("a\r\nb日\r\nc".encode())
    emulator.resize(2, 2)
    assert (picture(emulator.frame()), emulator.frame().cursor, list(emulator.scrollback)) == ("b|c", (1, 1), ["a"])
    emulator.resize(2, 30)
    emulator.feed(b"\t\t")
    assert emulator.frame().cursor == (1, 16)


def test_bittty_is_imported_only_once_an_emulator_is_made():
    check = "import sys, curseskit._delivery.console; sys.exit('bittty' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
