"""The attributes of Screen.style, which have colours and links of their own."""

import io
import json

import pytest

from curseskit import A_BOLD, A_CHARTEXT, A_UNDERLINE, ACS_HLINE, COLOR_BLUE, COLOR_GREEN, COLOR_RED, Screen, error
from curseskit._draw.tables import MOST_LINK_BYTES
from curseskit._frame import MAX_LINK, PLAIN, RGB, Style

ORANGE, NAVY, URL = RGB | 0xFF8800, RGB | 0x000080, "https://example.org/a?b=c"


@pytest.fixture
def screen():
    screen = Screen(3, 12)
    screen.start_color()
    screen.use_default_colors()
    screen.init_pair(1, COLOR_RED, COLOR_BLUE)
    return screen


def frame_of(screen, window=None):
    (window or screen.stdscr).refresh()
    return screen._tty.shown()


def styles(screen, count, window=None):
    frame = frame_of(screen, window)
    return [frame.cell(0, x)[1] for x in range(count)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda window, attr: window.addstr(0, 0, "ab", attr),
        lambda window, attr: window.addstr(0, 0, "a", attr),
        lambda window, attr: window.addstr("世", attr),
        lambda window, attr: window.addnstr(0, 0, b"ab", 1, attr),
        lambda window, attr: window.addch(0, 0, "a", attr),
        lambda window, attr: window.addch(ord("a") | attr),
        lambda window, attr: window.insch("a", attr),
        lambda window, attr: window.insstr("a", attr),
        lambda window, attr: window.echochar("a", attr),
        lambda window, attr: window.hline(ACS_HLINE | attr, 2),
        lambda window, attr: window.vline("|", 2, attr),
        lambda window, attr: window.chgat(1, attr),
        lambda window, attr: window.bkgd(" ", attr),
        lambda window, attr: (window.bkgdset(" ", attr), window.erase()),
        lambda window, attr: (window.attrset(attr), window.box()),
        lambda window, attr: (window.attron(attr), window.addstr("a")),
    ],
)
def test_every_call_that_takes_an_attribute_takes_a_style(screen, draw):
    for _ in range(2):  # The short paths are taken once the style is in the table.
        window = screen.newwin(3, 12)
        draw(window, screen.style(fg="#ff8800", bg=(0, 0, 128), bold=True, link=URL) | A_UNDERLINE)
        assert styles(screen, 1, window) == [Style(A_BOLD | A_UNDERLINE, ORANGE, NAVY, URL)]


@pytest.mark.parametrize(("given", "shown"), [("#F80", ORANGE), ("#000000", RGB), (0, 0), (255, 255), (-1, -1)])
def test_the_forms_of_a_colour(screen, given, shown):
    screen.stdscr.addstr("a", screen.style(fg=given) | screen.color_pair(1))
    assert styles(screen, 1) == [Style(0, shown, COLOR_BLUE)]


@pytest.mark.parametrize("color", ["red", "#ff88", "#ff8800\n", 256, -2, (1, 2), (0, 0, 256), 1.0])
def test_any_other_colour_is_refused_by_name(screen, color):
    with pytest.raises(ValueError, match='bg must be "#rrggbb"'):
        screen.style(bg=color)


def test_what_a_style_leaves_out_comes_from_the_window(screen):
    window, orange = screen.stdscr, screen.style(fg="#ff8800")
    window.bkgd(" ", screen.style(fg=COLOR_GREEN, bg="#000080"))
    window.addstr("a", orange)
    window.addstr("b", screen.color_pair(1))
    window.attron(orange | screen.style(link=URL))
    window.addstr("c")
    window.attroff(orange)
    window.addstr("d")
    window.attroff(screen.style(link=URL))
    window.addstr("e")
    pair, green = Style(0, COLOR_RED, COLOR_BLUE), Style(0, COLOR_GREEN, NAVY)
    linked = [Style(0, ORANGE, NAVY, URL), Style(0, COLOR_GREEN, NAVY, URL)]
    assert styles(screen, 6) == [Style(0, ORANGE, NAVY), pair, *linked, green, green]
    window.bkgd(" ")
    assert styles(screen, 6) == [Style(0, ORANGE), pair, Style(0, ORANGE, link=URL), Style(link=URL), PLAIN, PLAIN]


def test_a_style_survives_being_read_back_and_copied(screen):
    window, source = screen.stdscr, screen.newwin(1, 4)
    source.addstr("a", screen.style(fg="#ff8800", link=URL))
    window.bkgdset(" ", screen.style(fg=COLOR_GREEN, bg="#000080"))
    source.overlay(window)
    assert source.inch(0, 0) & A_CHARTEXT == ord("a")
    window.addch(0, 1, source.inch(0, 0))
    assert styles(screen, 2) == [Style(0, ORANGE, NAVY, URL)] * 2
    assert window.getbkgd() == ord(" ") | screen.style(fg=COLOR_GREEN, bg="#000080")


def test_a_link_stays_text_and_one_that_is_too_long_is_left_out(screen):
    screen.stdscr.addstr("a", screen.style(link="x:\x1b\\\a\x9c é\ud800"))
    screen.stdscr.addstr("b", screen.style(link="x" * (MAX_LINK + 1), bold=True))
    screen.stdscr.addstr("c", screen.style(link="?") | screen.style(link="@"))
    assert styles(screen, 3) == [Style(link="x:%1B\\%07%C2%9C%20%C3%A9?"), Style(A_BOLD), Style(link="%7F")]


def test_styles_that_are_no_longer_shown_make_room_for_new_ones(screen):
    for n in range(1500):
        link = f"x:{n:02000}"
        screen.stdscr.addstr(0, 0, "a", screen.style(fg=f"#{n:06x}", link=link))
        frame = frame_of(screen)
        assert frame.cell(0, 0)[1] == Style(0, RGB | n, link=link)
    assert len(frame.palette) < 200


def test_links_in_use_are_bounded_and_further_text_keeps_its_colour(screen):
    pad = screen.newpad(1000, 2)
    for y in range(1000):
        pad.addstr(y, 0, "a", screen.style(fg="#ff8800", link=f"x:{y:02000}"))
    pad.refresh(999, 0, 0, 0, 0, 1)
    frame = screen._tty.shown()
    assert frame.cell(0, 0) == ("a", Style(0, ORANGE))
    assert MOST_LINK_BYTES // 2 < sum(len(style.link) for style in frame.palette) <= MOST_LINK_BYTES


def test_putwin_keeps_styles_and_getwin_checks_them(screen):
    link, file = "x:" + "y" * (MAX_LINK - 2), io.BytesIO()
    screen.stdscr.bkgd(" ", screen.style(bg="#000080"))
    screen.stdscr.addstr("a", screen.style(fg="#ff8800", link=link))
    screen.stdscr.putwin(file)
    other = Screen(3, 12)
    window = other.getwin(io.BytesIO(file.getvalue()))
    window.addstr("b")
    assert styles(other, 2, window) == [Style(0, ORANGE, NAVY, link), Style(0, -1, NAVY)]
    header, body = file.getvalue().split(b"\n", 1)
    for bad in ("zz", "ff" * 20, f"{screen.style(link=link) | 1 << 20_000:x}", f"-{screen.style(fg=1):x}"):
        with pytest.raises(error, match="putwin"):
            other.getwin(io.BytesIO(header + b"\n" + json.dumps(json.loads(body) | {"attrs": [bad] * 4}).encode()))


def test_a_file_of_the_first_release_opens_and_is_written_the_same():
    data = (
        b'curseskit window 1\n{"size":[1,3],"begin":[0,0],"cursor":[0,1],"region":[0,0],"flags":[false,false,fa'
        b'lse,false,false,false],"attrs":[0,0,0,46],"background":".","view":[],"input":[0,0,-1],"lines":[[["a"'
        b',".","."],[[2097152,1],[0,2]]]]}\n'
    )
    window, file = Screen().getwin(io.BytesIO(data)), io.BytesIO()
    window.putwin(file)
    assert file.getvalue() == data
    assert window.inch(0, 0) == ord("a") | A_BOLD
