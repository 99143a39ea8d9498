"""Whatever a program prints, the emulator goes on, and stays small."""

import gc
import random
import sys
import types

import pytest

from curseskit._emulator import Emulator
from curseskit._emulator.board import MAX_CLUSTER, MAX_TITLE
from curseskit._emulator.cells import TABLE_SLACK
from curseskit._emulator.emulator import MAX_ANSWERS
from curseskit._frame import RGB
from tests.core.emulator.noise import cells, check_promises, noise


def weight(root):
    """The bytes held by an object and its parts, without what modules and classes hold."""
    seen, todo, total = set(), [root], 0
    while todo:
        item = todo.pop()
        if id(item) not in seen and not isinstance(item, type | types.ModuleType | types.FunctionType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            todo += gc.get_referents(item)
    return total


@pytest.mark.parametrize("seed", range(8))
def test_noise_gives_sound_frames_however_it_is_split(seed):
    rng = random.Random(seed)
    for _ in range(12):
        size = rng.randint(1, 6), rng.randint(1, 12)
        answers = [], []
        whole, split = (Emulator(*size, kept.append, scrollback=5) for kept in answers)
        for _ in range(12):
            data = noise(rng, 25)
            whole.feed(data)
            while data:
                cut = rng.randint(1, 6)
                split.feed(data[:cut])
                data = data[cut:]
            if rng.random() < 0.2:
                size = rng.randint(1, 6), rng.randint(1, 12)
                whole.resize(*size)
                split.resize(*size)
            one, other = whole.frame(), split.frame()
            check_promises(one, size)
            assert (cells(one), one.cursor, one.modes, one.title) == (
                cells(other),
                other.cursor,
                other.modes,
                other.title,
            )
        assert b"".join(answers[0]) == b"".join(answers[1])


@pytest.mark.parametrize(
    ("start", "body", "end"),
    [
        (b"\x1b]2;", b"x", b"\a"),
        (b"\x1bP", b"x", b"\x1b\\"),
        (b"\x1b_", b"x", b"\x1b\\"),
        (b"\x1b[", b"9", b"C"),
        (b"\x1b[", b"1;", b"m"),
        (b"\x1b", b" ", b"F"),
    ],
)
def test_an_endless_sequence_is_not_kept_and_does_nothing(start, body, end):
    emulator = Emulator(2, 8)
    before = weight(emulator)
    emulator.feed(start)
    for _ in range(50):
        emulator.feed(body * 65536)
    assert weight(emulator) < before + 10_000
    emulator.feed(end + b"ok")
    frame = emulator.frame()
    assert (frame.line(0), frame.title, len(frame.palette)) == ("ok      ", None, 1)


@pytest.mark.parametrize("final", "@ABCDEFGILMPSTXZ`abde")
def test_a_huge_count_ends(final):
    emulator = Emulator(3, 8)
    emulator.feed(f"\x1b[?45;1045hx\x1b[{'9' * 100}{final}".encode())
    check_promises(emulator.frame(), (3, 8))


def test_marks_titles_and_answers_are_capped():
    answers = []
    emulator = Emulator(2, 8, answers.append)
    emulator.feed(("e" + "\u0301" * 1000 + "\x1b]2;" + "t" * 1000 + "\a" + "\x1b[6n" * 5000).encode())
    frame = emulator.frame()
    assert (len(frame.cell(0, 0)[0]), len(frame.title)) == (MAX_CLUSTER, MAX_TITLE)
    assert MAX_ANSWERS - 10 < len(b"".join(answers)) <= MAX_ANSWERS


def test_ever_new_colours_clusters_and_strings_are_forgotten():
    emulator = Emulator(2, 8)
    emulator.feed(b"\x1b[2H\x1b[31mkept")
    for n in range(4000):
        high, low = divmod(n, 100)
        emulator.feed(f"\x1b[H\x1b[38;2;0;{high};{low}m{chr(0x4E00 + n)}\u0301".encode())
        emulator.feed(f"\x1b]52;{n};AAAA\a\x1b]5;{n};#fff\a\x1b]8;;{n}\a\x1b[22t\x1b[#{{\x1b[?{n + 3000}s".encode())
        frame = emulator.frame()
        assert frame.cell(0, 0)[0] == chr(0x4E00 + n) + "\u0301"
        assert (frame.cell(0, 0)[1].fg, frame.cell(1, 0)[1].fg) == (RGB | high << 8 | low, 1)
        assert len(frame.palette) + len(frame.clusters) < TABLE_SLACK + 20
    assert weight(emulator) < 1_200_000
