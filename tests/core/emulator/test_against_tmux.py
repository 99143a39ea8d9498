"""tmux shares no code with the emulator, so where they agree on random programs both are likely right."""

import random
import subprocess

from curseskit._emulator import Emulator
from tests.core.emulator.noise import cells
from tests.support import require, until

ROWS, COLS, PROGRAMS = 8, 20, 30


def program(rng):
    """Only what terminfo offers, used as curses uses it: tmux and xterm differ beyond that."""
    out = []
    for _ in range(60):
        y, x, n = rng.randint(1, ROWS), rng.randint(1, COLS), rng.randint(1, 4)
        top = rng.randint(1, ROWS - 1)
        bottom = rng.randint(top + 1, ROWS)
        scroll = rng.choice([f"\x1b[{n}{rng.choice('LMST')}", "\n" * n, "\x1bM" * n, f"\x1b[{n}{rng.choice('AB')}x"])
        out.append(
            rng.choice(
                [
                    *[
                        f"\x1b[{y};{x}H"
                        + rng.choice(["text", "e\u0301é", "a\tb", "word " * 6, f"=\x1b[{n}b"[: 1 + 4 * (x < 15)]])
                    ]
                    * 4,
                    f"\x1b[{rng.choice(['', 1, 3, 4, 7, 22, 27, 31, 42, 95, '38;5;99', '48;2;1;2;3'])}m",
                    f"\x1b[{y};{min(x, COLS - 8)}H\x1b[{n}{rng.choice('@PX')}",
                    f"\x1b[{y};{x}H\x1b[{rng.choice(['K', '1K', '2K', 'J', '1J'])}",
                    f"\x1b[{top};{bottom}r\x1b[{rng.randint(top, bottom)}H{scroll}\x1b[r",
                ]
            )
        )
    return "".join(out) + f"\x1b[{rng.randint(1, ROWS)};{rng.randint(1, COLS)}H"


def visible(frame):
    return [[cell if cell[0] != " " else None for cell in row] for row in cells(frame)]


async def test_random_programs_leave_the_same_screen(tmp_path):
    command = [require("tmux"), "-u", "-f", "/dev/null", "-S", str(tmp_path / "s")]

    def tmux(*words):
        return subprocess.run([*command, *words], capture_output=True, check=True).stdout

    rng = random.Random(1)
    try:
        for number in range(PROGRAMS):
            data = program(rng).encode()
            name, path = f"s{number}", tmp_path / f"{number}"
            path.write_bytes(data + b"\x1b]2;done\a")
            tmux("new", "-d", "-s", name, "-x", str(COLS), "-y", str(ROWS), "sh", "-c", f"stty raw; cat {path}; cat")
            await until(lambda name=name: tmux("display", "-p", "-t", name, "#{pane_title}") == b"done\n")
            theirs, ours = Emulator(ROWS, COLS), Emulator(ROWS, COLS)
            theirs.feed(tmux("capture-pane", "-p", "-e", "-t", name)[:-1].replace(b"\n", b"\r\n"))
            ours.feed(data)
            assert visible(ours.frame()) == visible(theirs.frame()), data
            cursor = tmux("display", "-p", "-t", name, "#{cursor_y} #{cursor_x}")
            assert ours.frame().cursor == tuple(map(int, cursor.split()))
    finally:
        subprocess.run([*command, "kill-server"], capture_output=True)
