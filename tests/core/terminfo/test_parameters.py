"""tparm, against that of real ncurses."""

import random
import re

import pytest

from curseskit._terminfo import strip_padding, tparm
from curseskit._terminfo.builtin import built_in
from curseskit._terminfo.database import installed
from curseskit._terminfo.parameters import MAX_OUTPUT
from tests.core.terminfo.oracle import BUILT_IN, ask_ncurses

VALUES = (0, 0, 1, 1, 2, 7, 8, 15, 16, 79, 200, 255, 1000, 0x123456)
OPERATORS = "%+ %- %* %/ %m %& %| %^ %= %< %> %A %O".split()
OUTPUTS = "%d %d %2d %03d %x %2.2X %o %:-4d %#x %#o %.3d %c".split()


def assert_as_in_ncurses(calls):
    [answers] = ask_ncurses([("vt100", [("tparm", *call) for call in calls])])
    assert [(call, answer) for call, answer in zip(calls, answers, strict=True) if tparm(*call) != answer] == []


def test_the_capabilities_of_real_terminals():
    rng = random.Random(1)
    entries = [*map(built_in, BUILT_IN), *filter(None, map(installed, ["vt52", "wy60", "hp2621", "kitty"]))]
    strings = {string for entry in entries for string in entry.strings.values() if b"%p" in string}
    # Python's tparm cannot pass a string, and ncurses keeps capital variables from one call to the next.
    strings = sorted(string for string in strings if not re.search(rb"%[-:0-9.]*[sl]|%g[A-Z]", string))
    assert len(strings) > 40
    assert_as_in_ncurses([(string, *rng.choices(VALUES, k=9)) for string in strings for _ in range(20)])


def expression(rng, depth):
    if depth and rng.random() < 0.6:
        return expression(rng, depth - 1) + rng.choice([expression(rng, depth - 1) + rng.choice(OPERATORS), "%!", "%~"])
    return rng.choice([f"%p{rng.randint(1, 9)}", f"%{{{rng.choice(VALUES)}}}", "%'a'", "%ga", "%gb"])


def statements(rng, depth):
    out = ""
    for _ in range(rng.randint(1, 3)):
        match rng.randrange(6 if depth else 4):
            case 0:
                out += rng.choice([";", "\x1b[", "%%", "$<2>"])
            case 1:
                out += expression(rng, 2) + rng.choice(["%Pa", "%Pb"])
            case 2 | 3:
                out += expression(rng, 3) + rng.choice(OUTPUTS[:-1])
            case _:
                branches = [expression(rng, 2) + "%t" + statements(rng, depth - 1) for _ in range(rng.randint(1, 3))]
                out += "%?" + "%e".join(branches + [statements(rng, depth - 1)] * rng.randrange(2)) + "%;"
    return out


def test_random_programs():
    rng = random.Random(2)
    programs = [rng.choice(["", "%i"]) + "%p9%Pa%p1%Pb" + statements(rng, 2) for _ in range(600)]
    assert_as_in_ncurses([(program.encode(), *rng.choices(VALUES, k=9)) for program in programs])


def test_odd_and_malformed_strings():
    strings = "%d;%d %i%d;%d %c%c %p1%c %p1%{0}%/%d %p1%{0}%m%d %i%i%p1%d %p1%d%+%d %p1%t1%e2 %?%p1%t1 %;%p1%d %e1%;2"
    strings += " %p0%d %p1%z%d a% %p1%{12 %p1%Pa%ga%ga%*%d %p1%10001d %p1%:+d"
    assert_as_in_ncurses(
        [(string.encode(), *pair) for string in strings.split() for pair in ((0, 3), (5, 65), (-7, 1))]
    )


def test_no_string_raises_or_grows_without_bound():
    rng = random.Random(3)
    pieces = [*"%%%%%%?te;pPg'{}:#-. 0199dsxcil!~a\0\xff", *OPERATORS, *OUTPUTS, "%p1", "%9999d", "%{99999999999}"]
    for _ in range(3000):
        string = "".join(rng.choices(pieces, k=rng.randint(1, 30))).encode("latin-1")
        params = rng.choices([*VALUES, -1, -(2**31), 2**70], k=rng.randint(0, 9))
        assert len(tparm(string, *params)) <= MAX_OUTPUT


@pytest.mark.parametrize(
    "string",
    [b"%p1%9999d" * 5000, b"%?" * 9000, b"%p1" * 9000, b"%{" + b"9" * 9000 + b"}%d", b"%" + b"9" * 9000 + b"d",
     b"%{2}%Pa" + b"%ga%ga%*%Pa" * 900 + b"%ga%d"],
    ids=lambda string: string[:12].decode(),
)  # fmt: skip
def test_long_strings_are_bounded(string):
    assert len(tparm(string, 1)) <= MAX_OUTPUT


def test_padding():
    assert strip_padding(b"a$<5>b$<1.5*/>c$<x>$5") == b"abc$<x>$5"
