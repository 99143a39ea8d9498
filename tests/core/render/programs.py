"""Plain curses programs that draw as editors, process lists and games do. They run as the workloads do."""

import curses
import sys

from tests.bench.workloads import WORDS, main, noise, sentence, status


def source_line(seed, width):
    return " " * (4 * (noise(seed, 2) % 4)) + sentence(seed, width - 14) if noise(seed, 3) % 6 else ""


def editing(screen, numbered):
    """Types into lines, splits and joins them, and moves by lines and half pages."""
    rows, cols = screen.getmaxyx()
    screen.idlok(True)
    curses.curs_set(1)
    lines = [source_line(seed, min(cols, 120) - 10) for seed in range(2000)]
    script = "jjjjj>typed in<<<jj\nnew<jjjjjjjjjjjjjjjjjjjjjjjjjjjDkkk>ab-kkkkkkkkkkkkkkkkkkkkkkkkkkkkkkkkkD+jjjjjjjjj"
    top = y = x = 0

    def draw(frame, key):
        nonlocal top, y, x
        match script[frame % len(script)]:
            case "j" | "k" as way:
                y, x = max(0, y + (1 if way == "j" else -1)), 0
            case "D":
                top, y = top + rows // 2, y + rows // 2
            case ">":
                x = len(lines[y]) // 3
            case "<":
                lines[y], x = lines[y][: max(x - 1, 0)] + lines[y][x:], max(x - 1, 0)
            case "\n":
                lines[y : y + 1], y, x = [lines[y][:x], lines[y][x:]], y + 1, 0
            case "-":
                del lines[y]
                x = 0
            case "+":
                lines.insert(y, "")
                x = 0
            case letter:
                lines[y], x = lines[y][:x] + letter + lines[y][x:], x + 1
        top = min(max(top, y - rows + 3), y)
        screen.erase()
        for row, line in enumerate(lines[top : top + rows - 2]):
            screen.addstr(row, 0, f"{top + row + 1:4} " if numbered else "", curses.color_pair(3))
            for word in line[: cols - 7].split(" "):
                screen.addstr(word, curses.color_pair(4) | curses.A_BOLD if word in WORDS[:3] else 0)
                screen.addstr(" ")
        screen.addstr(rows - 2, 0, f" notes.txt   line {y + 1}, column {x + 1}".ljust(cols), curses.A_REVERSE)
        status(screen, frame)
        screen.move(y - top, x + 5 * numbered)
        screen.refresh()

    return draw


def editor(screen):
    return editing(screen, False)


def numbered_editor(screen):
    return editing(screen, True)


def processes(screen):
    """Meters above a table that is sorted again in every frame."""
    rows, cols = screen.getmaxyx()
    screen.idlok(True)

    def draw(frame, key):
        screen.erase()
        for core in range(4):
            load = noise(frame, core) % 100
            screen.addstr(core, 1, f"{core}[", curses.color_pair(6))
            screen.addstr("|" * (load * (cols // 2) // 100), curses.color_pair(2))
            screen.addstr(core, cols // 2 + 4, f"{load:3}%]")
        screen.addstr(5, 0, "   PID USER      CPU%    RES COMMAND".ljust(cols), curses.color_pair(2) | curses.A_REVERSE)
        busy = {n: noise(n, frame) % 300 if noise(frame, n, 1) % 25 == 0 else 0 for n in range(90)}
        for row, n in enumerate(sorted(busy, key=lambda n: -busy[n])[: rows - 7], 6):
            screen.addstr(row, 0, f"{100 + 37 * n:6} {WORDS[n % 3]:8} {busy[n] / 10:5.1f} ")
            screen.addstr(f"{noise(n) % 9000:5}M ", curses.color_pair(6))
            screen.addstr("/usr/bin/" + sentence(n, 36))
        status(screen, frame)
        curses.doupdate()

    return draw


def game(screen):
    """A map that moves in all four directions under a player, inside a box."""
    rows, cols = screen.getmaxyx()
    view = curses.newwin(rows - 1, cols, 0, 0)
    view.idlok(True)
    tiles = [(".", 2)] * 5 + [(" ", 0)] * 4 + [("#", 3), ("#", 3), ("~", 4), ("T", 2)]
    top = left = 0

    def draw(frame, key):
        nonlocal top, left
        down, right = ((0, 1), (1, 0), (0, -1), (-1, 0), (0, 0))[noise(frame // 3) % 5]
        top, left = top + down, left + right
        for y in range(1, rows - 2):
            view.move(y, 1)
            for x in range(1, cols - 1):
                char, pair = tiles[noise((top + y) // 2, (left + x) // 3 + (top + y) % 3) % len(tiles)]
                view.addstr(char, curses.color_pair(pair))
        for n in range(5):
            view.addstr(2 + 4 * n, 1 + (frame + 17 * n) % (cols - 2), "g", curses.color_pair(1) | curses.A_BOLD)
        view.addstr(rows // 2, cols // 2, "@", curses.A_BOLD)
        view.box()
        view.noutrefresh()
        status(screen, frame)
        curses.doupdate()

    return draw


def sidebar(screen):
    """A chat that scrolls beside a list of names that does not."""
    rows, cols = screen.getmaxyx()
    names, chat = curses.newwin(rows - 1, 14, 0, 0), curses.newwin(rows - 1, cols - 14, 0, 14)
    names.box()
    for y in range(1, rows - 2):
        names.addstr(y, 2, WORDS[y % len(WORDS)])
    screen.noutrefresh()
    names.noutrefresh()
    chat.scrollok(True)
    chat.idlok(True)

    def say(number):
        chat.addstr(f"\n<{WORDS[noise(number) % 9]}> ", curses.color_pair(1 + number % 6))
        chat.addstr(sentence(number, cols - 28))

    for number in range(rows):
        say(-number)

    def draw(frame, key):
        say(frame + 1)
        chat.noutrefresh()
        status(screen, frame)
        curses.doupdate()

    return draw


PROGRAMS = {program.__name__: program for program in (editor, numbered_editor, processes, game, sidebar)}

if __name__ == "__main__":
    curses.wrapper(main, PROGRAMS[sys.argv[1]])
