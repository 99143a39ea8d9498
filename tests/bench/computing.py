"""A curses program that works for a few milliseconds on each key, as a game's move or a search would, and echoes it."""

import curses


def main(screen):
    rows, cols = screen.getmaxyx()
    screen.addstr(rows - 1, 0, "ready")
    typed = 0
    while (key := screen.getch()) != ord("q"):
        total = sum(number * number % 7 for number in range(25_000))
        screen.addstr(rows - 1, 0, f"total {total}")
        screen.addch(typed // (cols - 1) % (rows - 1), typed % (cols - 1), key)
        typed += 1


if __name__ == "__main__":
    curses.wrapper(main)
