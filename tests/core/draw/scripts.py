"""Small curses programs that state what they should do, and are held to it on our curses and on real ncurses.

A line is statements joined by "; ". It may end in `-> value`, where `error` and the names of other exceptions stand for
raising them. A line that starts with `? ` is a condition on the moment after the line above, and can use:
`screen` (the terminal's lines, without trailing blanks), `cells[y][x]`, `cursor`, `sent` and `touched[name]`.
"""

from curseskit._emulator import Emulator
from tests.core.draw.oracle import TERMS, run_ours
from tests.core.draw.runner import ATTRIBUTES, raises

SIZE = (4, 10)
_EXCEPTIONS = {name: raises(name) for name in ("error", "TypeError", "ValueError", "OverflowError")}


def _parse(script):
    """Each statement, with what it should give and the conditions that follow it."""
    steps = []
    for line in filter(None, map(str.strip, script.splitlines())):
        if line.startswith("? "):
            steps[-1][2].append(line[2:])
        elif not line.startswith("# "):
            code, _, expected = line.partition(" -> ")
            steps += [[statement, "", []] for statement in code.split("; ")]
            steps[-1][1] = expected
    return steps


def _failures(steps, outcomes):
    emulator = Emulator(*SIZE)
    if len(outcomes) < len(steps):
        yield f"{steps[len(outcomes)][0]} crashed"
    for (code, expected, conditions), (sent, notes) in zip(steps, outcomes, strict=False):
        emulator.feed(sent)
        result = notes["result"]
        if result != eval(expected, _EXCEPTIONS | ATTRIBUTES) if expected else str(result).startswith(raises("")):
            yield f"{code} gave {result!r}"
        frame = emulator.frame()
        seen = {
            "screen": "\n".join(frame.line(y).rstrip() for y in range(SIZE[0])).rstrip().splitlines(),
            "cursor": frame.cursor,
            "sent": sent,
            "touched": {key.split()[0]: value for key, value in notes.items() if key.endswith(" touched")},
        }
        cells = [[frame.cell(y, x)[1] for x in range(SIZE[1])] for y in range(SIZE[0])]
        for condition in conditions:
            if not eval(condition, {**seen, **ATTRIBUTES, "cells": cells}):
                yield f"after {code}, not {condition}: {seen}"


def on_ours(script, term=TERMS[0]):
    steps = _parse(script)
    return list(_failures(steps, list(run_ours([step[0] for step in steps], term, SIZE))))


def on_ncurses(ncurses, script, term=TERMS[0]):
    steps = _parse(script)
    return list(_failures(steps, ncurses.run([step[0] for step in steps], term, SIZE)))
