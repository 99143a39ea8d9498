"""A seeded fuzz of the reader: any bytes give an entry or BadEntry, and any entry can be rendered for."""

import random
import struct
from pathlib import Path

import pytest

from curseskit._frame import Modes, Text
from curseskit._render import Curscr, Renderer
from curseskit._terminfo import load
from curseskit._terminfo.compiled import MAX_ENTRY_SIZE, BadEntry, parse
from curseskit._terminfo.database import SEARCH_PATH
from tests.core.render.pictures import Scribbler, picture
from tests.support import missing


def compiled(term):
    files = [path for folder in SEARCH_PATH for path in Path(folder).glob(f"*/{term}")]
    return files[0].read_bytes() if files else missing(f"the terminfo entry {term}")


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 40])):
        at = rng.randrange(rng.choice([12, len(data), len(data), len(data)]) or 1)
        match rng.randrange(10):
            case 0:
                del data[at : at + rng.choice([1, 2, 5000])]
            case 1 | 2:
                data[at & ~1 : (at & ~1) + 2] = struct.pack("<h", rng.choice([-32768, -3, -2, -1, 0, 1, 32767]))
            case _:
                data[at : at + 1] = bytes([rng.choice([rng.randrange(1, 256), *b"%pd;"])])
    return bytes(data)


def fuzz(term, seed, rounds):
    """Returns how many of the damaged files were still entries."""
    rng, data, read = random.Random(seed), compiled(term), 0
    frames = list(Scribbler(seed, load("xterm-256color"), 5, 14, direct=True).frames(3))
    frames.append(picture("a", modes=Modes(0, 3, True, True, 1000, True, True), colors=((1, 5),), title="t", flashes=1))
    for _ in range(rounds):
        try:
            entry = parse(damaged(rng, data), term)
        except BadEntry:
            continue
        read += 1
        renderer, curscr = Renderer(entry), Curscr()
        for frame in frames:
            _, curscr = renderer.render(curscr, frame)
        renderer.restore(renderer.stream(curscr, Text(b"text"))[1])
    return read


@pytest.mark.parametrize("term", ["xterm-256color", "vt100", "linux"])
def test_random_damage(term):
    assert 30 < fuzz(term, 1, 200) < 200


def test_every_truncation():
    data = compiled("vt100")
    whole = parse(data, "vt100")
    for size in range(len(data)):
        try:
            entry = parse(data[:size], "vt100")
        except BadEntry:
            continue
        assert entry.strings.items() <= whole.strings.items()


def header(names=2, flags=0, numbers=0, strings=0, table=0, magic=0o432):
    return struct.pack("<6h", magic, names, flags, numbers, strings, table) + b"x\0"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "does not fit"),
        (header(magic=0x457F), "magic number"),
        (header(names=-1), "does not fit"),
        (header(numbers=-1), "does not fit"),
        (header(strings=32767), "does not fit"),
        (header(strings=1, table=2) + b"\0\0ab", "past the end"),
        (header(strings=1, table=2) + b"\x09\0a\0", "past the end"),
        (header(strings=5000, table=9000) + bytes(10000) + b"a" * 8999 + b"\0", "overlap"),
        (header() + struct.pack("<5h", 0, 0, -1, 0, 0), "does not fit"),
        (header() + bytes(MAX_ENTRY_SIZE), "larger"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_entry_says_why(data, reason):
    with pytest.raises(BadEntry, match=reason):
        parse(data, "x")
