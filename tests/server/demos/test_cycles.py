"""The cycles demo: its rules, and whole matches."""

import asyncio
import os
import re
import signal
from contextlib import AsyncExitStack
from random import Random

import pytest

from curseskit_server.demos.cycles import app, player, referee
from curseskit_server.demos.cycles.rules import JUMP, RECHARGE, STARTS, WIDTH, Round, computers_order
from tests.server.cli.running import serving
from tests.support import until


def ride(round_, steps):
    for _ in range(steps):
        assert not round_.over
        round_.step()
    return [rider.crashed for rider in round_.riders]


def test_the_fence_ends_a_round_and_two_riders_who_meet_both_crash():
    assert ride(Round(), WIDTH - STARTS[0][0]) == [True, True]
    round_ = Round()
    round_.riders[1].spot = STARTS[0][0] + 4, STARTS[0][1]
    assert ride(round_, 2) == [True, True]


def test_two_quick_turns_are_a_u_turn_and_nonsense_is_no_order():
    round_ = Round()
    for order in ("l", "r", ["u"], None, "up", "u", "d", "l"):
        round_.riders[0].obey(order)
    assert ride(round_, 3) == [False, False]
    assert round_.riders[0].trail == "ull"


def test_a_jump_clears_a_wall_leaves_a_gap_and_must_recharge():
    round_, (x, y) = Round(), STARTS[0]
    round_.walls |= {(x + JUMP, y), (x + JUMP + 3, y)}
    round_.riders[0].obey("jump")
    assert ride(round_, JUMP + 1) == [False, False]
    assert round_.is_free((x + 1, y)) and 0 < round_.riders[0].recharge < RECHARGE
    round_.riders[0].obey("jump")
    assert ride(round_, 2) == [True, False]


def test_the_computer_lasts_for_seconds():
    lengths = []
    for seed in range(20):
        round_, luck = Round(), Random(seed)
        while not round_.over:
            for side, rider in enumerate(round_.riders):
                rider.obey(computers_order(round_, side, luck))
            round_.step()
        lengths.append(len(round_.riders[0].trail))
    assert sorted(lengths)[10] * referee.TICK > 5


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(referee, "TICK", 0.002)


@pytest.fixture
def held(monkeypatch):
    """A round that has begun stays as it is, and takes orders."""
    monkeypatch.setattr(referee, "COUNTDOWN", 1)
    rounds = []
    monkeypatch.setattr(Round, "step", lambda self: self in rounds or rounds.append(self))
    return rounds


async def duel(ann):
    bob = await ann.another(user="bob")
    await ann.expect("play somebody")
    await ann.press("enter")
    await ann.expect("Waiting for an opponent")
    await bob.expect("play somebody")
    await bob.press("enter")
    await ann.expect(re.compile(r"ann \(you\).* bob"))
    await bob.expect(re.compile(r"ann .* bob \(you\)"))
    return bob


async def test_the_first_to_win_three_rounds_wins_and_both_can_play_again(ssh_terminal, hurried, monkeypatch):
    def with_a_wall_before_bob(self, begin=Round.__init__):
        begin(self)
        self.walls.add((STARTS[1][0] - 9, STARTS[1][1]))

    monkeypatch.setattr(Round, "__init__", with_a_wall_before_bob)
    ann = await ssh_terminal(app, user="ann")
    bob = await ann.another(user="bob")
    for _ in range(2):
        for terminal in (ann, bob):
            await terminal.expect("play somebody")
        for terminal in (ann, bob):
            await terminal.press("enter")
        await ann.expect("(you)")
        await ann.expect("You win, 3 to 0!")
        await bob.expect("ann wins, 3 to 0!")


async def test_two_who_never_steer_draw(ssh_terminal, hurried):
    ann = await ssh_terminal(app, user="ann")
    await duel(ann)
    await ann.expect("A draw, 0 all.")


async def test_only_players_steer_and_a_spectator_is_told_who_left(ssh_terminal, held):
    ann = await ssh_terminal(app, user="ann")
    bob = await duel(ann)
    cat = await ann.another(user="cat")
    await cat.expect("1      watch ann v bob")
    await cat.press("1")
    await cat.expect("watching")
    await ann.expect("3 here")
    await until(lambda: held)
    await cat.press("down")
    await bob.press("up")
    await until(lambda: held[0].riders[1].turns)
    assert [list(rider.turns) for rider in held[0].riders] == [[], ["u"]]
    await bob.drop()
    for terminal in (ann, cat):
        await terminal.expect("bob has left the match.")
        await terminal.expect_gone("watch ann")


async def test_a_late_spectator_sees_the_walls_so_far(ssh_terminal, monkeypatch):
    def ten_steps(self, step=Round.step):
        if len(self.riders[0].trail) < 10:
            step(self)

    monkeypatch.setattr(Round, "step", ten_steps)
    monkeypatch.setattr(referee, "COUNTDOWN", 1)
    ann = await ssh_terminal(app, user="ann", term="vt100")
    await duel(ann)
    before = await ann.expect(":          ..........@ ")
    cat = await ann.another(user="cat")
    await cat.expect("watch ann")
    await cat.press("1")
    await cat.expect(lambda screen: screen.lines[1:-1] == before.lines[1:-1])


@pytest.mark.parametrize("term", ["xterm-256color", "linux", "vt100"])
async def test_the_computer_plays_on_a_screen_of_any_size(ssh_terminal, monkeypatch, term):
    monkeypatch.setattr(referee, "TICK", 0.005)
    monkeypatch.setattr(referee, "WINS", 7)
    terminal = await ssh_terminal(app, term=term)
    await terminal.expect("play the computer")
    await terminal.press("c")
    await terminal.expect("(you)")
    for size in [(2, 2), (1, 60), (30, 1), (12, 40), (70, 300), (24, 80)]:
        frames = len(terminal.frames)
        await terminal.resize(*size)
        await terminal.expect(lambda _, frames=frames: len(terminal.frames) > frames)
    await terminal.expect(re.compile(r"computer (wins|[●*])"))


async def test_when_the_referee_fails_the_match_is_called_off_and_the_next_is_played(ssh_terminal, held, monkeypatch):
    monkeypatch.setattr(player, "PATIENCE", 1)
    ann = await ssh_terminal(app, user="ann")
    await duel(ann)
    await until(lambda: held)
    held[0].riders = None
    await ann.expect_crash()
    await ann.expect("The match was called off.")
    await ann.press("c")
    await ann.expect(re.compile(r"\(you\).*computer"))


@pytest.mark.slow
async def test_players_on_different_workers_meet_also_after_the_referees_worker_is_killed(tmp_path):
    (tmp_path / "game.py").write_text("""
import dataclasses, os
from curseskit_server.demos import cycles

async def main(session):
    session.stdscr.addstr(f"{os.getpid()} has the player")
    session.stdscr.noutrefresh()
    await session.read()
    await cycles.main(session)

async def referee(server, state):
    print(os.getpid(), "has the referee", flush=True)
    await cycles.run_referee(server, state)

app = dataclasses.replace(cycles.app, function=main, singletons={"referee": referee})
""")
    async with serving("--guests", "--workers", 2, "game:app", cwd=tmp_path) as server:
        for count in (1, 2):
            await server.until(lambda count=count: "".join(server.out).count("has the referee") == count)
            async with AsyncExitStack() as stack, asyncio.timeout(60):
                by_worker = {}
                while len(by_worker) < 2:
                    terminal = await stack.enter_async_context(server.connect())
                    if by_worker.setdefault((await terminal.expect("has the player")).text, terminal) is not terminal:
                        await terminal.drop()
                for terminal in by_worker.values():
                    await terminal.press("x", "enter")
                for terminal in by_worker.values():
                    await terminal.expect("2 here")
            if count == 1:
                os.kill(int(next(line for line in server.out if "referee" in line).split()[0]), signal.SIGKILL)
