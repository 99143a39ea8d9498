"""Random frames and programs on terminals that borrow a name, and follow only part of what its entry promises.

CURSESKIT_SEEDS=0:500 runs more of them.
"""

import os
from contextlib import suppress

import pytest

from curseskit._attributes import A_DIM
from curseskit._emulator import Emulator
from tests.core.draw.oracle import SIZE, run_ours
from tests.core.draw.programs import program
from tests.core.render.pictures import Scribbler, Wire, grid_of, looks
from tests.core.render.test_any_frames import SIZES, without
from tests.support import until
from tests.terminals import in_mosh, in_screen
from tests.vterm import VTerm

SEEDS = range(*map(int, os.environ.get("CURSESKIT_SEEDS", "0:12").split(":")))


@pytest.mark.parametrize("line_feed", [b"\n", b"\r\n"], ids=["raw", "mapping LF to CR LF"])
@pytest.mark.parametrize(("term", "direct"), [("xterm-256color", False), ("xterm-256color", True), ("vt100", False)])
def test_libvterm_shows_every_frame(term, direct, line_feed):
    for seed in SEEDS:
        size = SIZES[seed % 4]
        wire, terminal = Wire(term, direct_color=direct), VTerm(*size)
        for frame in Scribbler(seed, without(term, "dim"), *size, direct).frames(10):
            terminal.feed(data := wire.show(frame).replace(b"\n", line_feed))
            assert grid_of(terminal.frame()) == grid_of(frame), (seed, data)
            assert frame.cursor in (None, terminal.frame().cursor), (seed, data)


@pytest.mark.parametrize("seed", SEEDS)
def test_libvterm_shows_a_random_program_as_the_emulator_does(seed):
    """The emulator's picture of these programs is held to that of ncurses by the tests of drawing."""
    lines, emulator, terminal = program(seed, "xterm-256color"), Emulator(*SIZE), VTerm(*SIZE)
    for line, (sent, notes) in zip(lines, run_ours(lines), strict=True):
        for each in (emulator, terminal):
            each.feed(sent)
            if "resizeterm" in line:
                each.resize(*notes["stdscr place"][1])
        if sent and "resizeterm" not in line and emulator.frame().alternate:
            rows = grid_of(emulator.frame())
            undimmed = [
                [looks(char, style._replace(attrs=style.attrs & ~A_DIM)) for char, style in row] for row in rows
            ]
            assert grid_of(terminal.frame()) == undimmed, (line, sent)


@pytest.mark.parametrize(
    ("running", "term", "lacks"),
    [(in_mosh, "xterm-256color", ("dim", "smxx")), (in_screen, "screen-256color", ())],
    ids=["mosh", "screen"],
)
async def test_a_terminal_inside_another_ends_on_the_last_frame(running, term, lacks, tmp_path):
    size, wire = (12, 40), Wire(term)
    # Each line of input clears the screen or shows the file, in turn. Its terminal maps LF to CR LF.
    player = ["sh", "-c", r"stty -echo; while printf '\33[H\33[2Jready' && read line; do cat bytes; read line; done"]
    with running(player, tmp_path, *size) as terminal:
        for seed in SEEDS:
            await until(lambda: terminal.screen.text == "ready")
            frames = list(Scribbler(seed, without(term, *lacks), *size).frames(8))
            (tmp_path / "bytes").write_bytes(b"".join(map(wire.show, frames)))
            terminal.send(b"\r")
            wanted = grid_of(frames[-1])
            with suppress(TimeoutError):
                await until(lambda wanted=wanted: grid_of(terminal.screen._frame) == wanted)
            assert grid_of(terminal.screen._frame) == wanted, seed
            terminal.send(b"\r")
            wire.curscr = wire.curscr.forgotten()
