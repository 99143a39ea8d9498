"""One app in two kinds, which turns on every mode that it can. q ends it with status 7, and ! crashes it."""

import curses

from curseskit import ALL_MOUSE_EVENTS, Key


def prepare(screen):
    screen.curs_set(0)
    screen.mousemask(ALL_MOUSE_EVENTS)
    screen.init_pair(1, 1, 4)


def draw(screen, window, keys):
    if keys[-1:] == ["!"]:
        raise ZeroDivisionError("bang")
    rows, cols = window.getmaxyx()
    window.erase()
    window.addstr(1, 1, f"{rows}x{cols} [{' '.join(keys)}]", screen.color_pair(1))
    window.addstr(rows - 1, cols - 7, "corner", screen.color_pair(1))
    window.refresh()


async def coroutine(session):
    prepare(session.screen)
    keys = []
    while "q" not in keys:
        draw(session.screen, session.stdscr, keys)
        if isinstance(event := await session.read(), Key):
            keys.append(event.name)
    return 7


def blocking(stdscr):
    prepare(curses)
    keys = []
    while "q" not in keys:
        draw(curses, stdscr, keys)
        if (key := stdscr.get_wch()) != curses.KEY_RESIZE:
            keys.append("down" if key == curses.KEY_DOWN else key)
    raise SystemExit(7)


if __name__ == "__main__":
    curses.wrapper(blocking)
