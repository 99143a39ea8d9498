"""One small app in every kind: run as a script it uses `import curses`, and `app` is the same as a coroutine app.

Each key counts, and is named on the screen. "n" fills the screen with noise, again and again, until the next key.
"e" moves the cursor to the far corner. "q" ends with status 3.
"""

import random
import sys


def draw(window, count, key, noisy):
    rows, cols = window.getmaxyx()
    window.erase()
    if noisy:
        for y in range(3, rows - 1):
            window.addstr(y, 0, random.randbytes(cols // 2).hex())
    window.addstr(0, 0, f"count {count} at {cols}x{rows}.")
    window.addstr(1, 0, f"key {key}.")
    window.addstr(2, 0, "orange", 1 << 8)
    if key == "e":
        window.addstr(rows - 1, cols - 7, "corner")
    window.refresh()


def prepare(curses):
    curses.init_pair(1, 208 if curses.COLORS >= 256 else 3, -1) if curses.has_colors() else None
    curses.mousemask(-1)


def script(stdscr):
    if curses.has_colors():
        curses.use_default_colors()
    prepare(curses)
    count, key = 0, "none"
    while key != "q":
        draw(stdscr, count, key, key == "n")
        stdscr.timeout(5 if key == "n" else -1)
        code = stdscr.getch()
        if code not in (-1, curses.KEY_RESIZE):
            count, key = count + 1, curses.keyname(code).decode().removeprefix("KEY_").lower()
            key = key.replace("(", "").replace(")", "")
    return 3


async def app(session):
    prepare(session.screen)
    count, key = 0, "none"
    while key != "q":
        draw(session.stdscr, count, key, key == "n")
        event = await session.read(0.005 if key == "n" else None)
        if hasattr(event, "name"):
            count, key = count + 1, event.name
    return 3


if __name__ == "__main__":
    import curses

    sys.exit(curses.wrapper(script))
