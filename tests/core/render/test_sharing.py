"""Sessions with equal screens render a change once, and those that differ in any way never get each other's bytes."""

import pytest

from curseskit._frame import PLAIN, Frame
from curseskit._render import Curscr, cells, renderer_for, sharing
from curseskit._terminfo import load

RED = PLAIN._replace(fg=1)


@pytest.fixture
def drawn(monkeypatch):
    """Gains an entry for each change that is really rendered."""
    calls, update_rows = [], cells._update_rows
    if not hasattr(update_rows, "__code__"):
        pytest.skip("calls in the compiled build cannot be counted")
    sharing._recent.clear()
    monkeypatch.setattr(cells, "_update_rows", lambda *arguments: calls.append(update_rows(*arguments)))
    return calls


def step(term="xterm-256color", before="old", after="new", style=RED, cursor=(0, 0)):
    def frame(word):
        return Frame(tuple(f"{y} {word}".ljust(10) for y in range(4)), ("\1" * 10,) * 4, (PLAIN, style), cursor=cursor)

    renderer = renderer_for(load(term))
    return renderer.render(renderer.render(Curscr(), frame(before))[1], frame(after))[0]


def test_equal_changes_are_rendered_twice_however_many_there_are(drawn):
    assert len({step() for _ in range(10)}) == 1
    assert len(drawn) == 2


@pytest.mark.parametrize(
    "difference",
    [{"term": "vt100"}, {"before": "nod"}, {"after": "two"}, {"style": PLAIN._replace(fg=2)}, {"cursor": (3, 9)}],
    ids=lambda difference: next(iter(difference)),
)
def test_a_change_that_differs_gets_its_own_bytes(difference):
    sharing._recent.clear()
    alone = step(**difference)
    sharing._recent.clear()
    assert step() == step() != alone
    assert step(**difference) == alone


def test_screens_that_nobody_shares_are_not_kept():
    sharing._recent.clear()
    for number in range(3 * sharing.MOST_CHANGES):
        step(after=str(number))
    assert 0 < len(sharing._recent) <= sharing.MOST_CHANGES
    assert not any(sharing._recent.values())
