"""Random output for a terminal, from the well formed to the absurd."""

from curseskit._draw.characters import width
from curseskit._frame import WIDE_TAIL

WORDS = ["a", "hello", " ", "0123456789", "日本", "語", "e\u0301", "\u0301", "\u200d", "😀", "é", "\U00040001", "lqk"]
NUMBERS = ["", "0", "1", "2", "3", "4", "5", "6", "7", "9", "22", "38", "47", "48", "69", "255", "1047", "1049", "2026"]
STRINGS = ["2;title", "4;1;#f00", "4;1;?", "4;1;rgb:-1/-1/-1", "104", "11;?", "52;c;?", "8;;x", "$qm", "+q544e", "²;"]


def piece(rng):
    kind = rng.randrange(12)
    if kind < 3:
        return rng.choice(WORDS).encode() * rng.choice([1, 1, 2, 9])
    if kind < 8:
        numbers = [rng.choice(NUMBERS) if rng.random() < 0.95 else "9" * 30 for _ in range(rng.choice([0, 1, 1, 2, 5]))]
        start, middle = rng.choice(["", "", "", "?", "?", ">"]), rng.choice([""] * 12 + list(" $!#*\"'"))
        final = rng.choice("hlmHJK@PXLMrsb") if rng.random() < 0.6 else chr(rng.randrange(0x40, 0x7F))
        return f"\x1b[{start}{rng.choice(';;;:').join(numbers)}{middle}{final}".encode()
    if kind == 8:
        return rng.choice([b"\r", b"\n", b"\r\n", b"\b", b"\t", b"\a", b"\x0e", b"\x0f", b"\x18", b"\x1b(0", b"\x1b(B"])
    if kind == 9:
        return b"\x1b" + bytes([rng.randrange(0x20, 0x7F)])
    if kind == 10:
        return f"\x1b{rng.choice(']]]P_')}{rng.choice(STRINGS)}".encode() + rng.choice([b"\a", b"\x1b\\", b"\x1b"])
    return rng.randbytes(rng.randrange(1, 5))


def noise(rng, pieces):
    return b"".join(piece(rng) for _ in range(pieces))


def cells(frame):
    rows, cols = frame.size
    return [[frame.cell(y, x) for x in range(cols)] for y in range(rows)]


def check_promises(frame, size):
    """What a Frame promises its renderer."""
    assert {len(row) for row in frame.text + frame.styles} == {size[1]}
    assert len(frame.text) == len(frame.styles) == size[0]
    assert 0 <= frame.cursor[0] < size[0]
    assert 0 <= frame.cursor[1] < size[1]
    for y, row in enumerate(cells(frame)):
        assert frame.text[y][0] != WIDE_TAIL
        for x, (chars, style) in enumerate(row):
            if chars:
                wide = frame.text[y][x + 1 : x + 2] == WIDE_TAIL
                assert not any(char < " " or "\x7f" <= char <= "\x9f" for char in chars)
                assert abs(width(chars[0])) == 1 + wide
                assert not wide or row[x + 1][1] == style
            else:
                assert row[x - 1][0]
