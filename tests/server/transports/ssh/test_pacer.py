"""The pace of an animation on simulated links, each of which buffers all that it is given."""

from collections import deque

import pytest

from curseskit_server._network.pacer import FIRST_LIMIT, Pacer

FPS = 60


class Link:
    def __init__(self, rate, round_trip):
        self.rate, self.round_trip = rate, round_trip
        self.pacer, self.answers, self.pings = Pacer(), deque(), 0
        self.now = self.free = 0.0

    def animate(self, size, seconds):
        """Offer frames at FPS. Returns the share that was sent, and the longest that one took to arrive."""
        delays = []
        for _ in range(seconds * FPS):
            self.now += 1 / FPS
            while self.answers and self.answers[0] <= self.now:
                self.pacer.answered(self.answers.popleft())
            if not self.pacer.full:
                before, after = (False, False) if self.pacer.is_small(size) else self.pacer.pings_around(size, self.now)
                self.free = max(self.free, self.now)
                self.ping(before)
                self.free += size / self.rate
                self.ping(after)
                delays.append(self.free + self.round_trip / 2 - self.now)
        return len(delays) / (seconds * FPS), max(delays)

    def ping(self, wanted):
        if wanted:
            self.pings += 1
            self.answers.append(self.free + self.round_trip)


@pytest.mark.parametrize("round_trip", [0.001, 0.05, 0.3])
@pytest.mark.parametrize("size", [500, 3000, 7000, 20_000])
def test_a_slow_link_is_kept_busy_and_shows_the_present(size, round_trip):
    link = Link(20_000, round_trip)
    share, delay = link.animate(size, 120)
    assert delay < 2.3
    assert share * FPS * size > 0.7 * link.rate


@pytest.mark.parametrize("round_trip", [0.001, 0.2, 0.6])
@pytest.mark.parametrize("size", [100, 500, 20_000, 100_000])
def test_a_fast_link_keeps_every_frame_however_long_its_round_trip(size, round_trip):
    link = Link(50_000_000, round_trip)
    link.animate(size, 1 + round(12 * round_trip))
    assert link.animate(size, 30)[0] == 1


def test_a_link_that_turns_slow_recovers_and_so_does_one_that_turns_fast():
    link = Link(50_000_000, 0.02)
    link.animate(3000, 10)
    link.rate = 20_000
    assert link.animate(3000, 10)[1] < 4
    assert link.animate(3000, 10)[1] < 1
    link.rate = 50_000_000
    link.animate(3000, 2)
    assert link.animate(3000, 10)[0] == 1


def test_a_longer_round_trip_is_not_taken_for_a_slow_link_for_long():
    link = Link(50_000_000, 0.01)
    link.animate(3000, 5)
    link.round_trip = 0.7
    link.animate(3000, 20)
    assert link.animate(3000, 30)[0] == 1


def test_light_output_costs_few_pings():
    link = Link(50_000_000, 0.02)
    link.animate(24, 5)
    assert link.pings == 0
    link.animate(24, 60)
    assert link.pings <= 24 * 65 * FPS / (FIRST_LIMIT / 2)


def test_answers_to_no_ping_change_nothing_and_unanswered_pings_are_few():
    link = Link(50_000_000, float("inf"))
    link.pacer.answered(0)
    link.animate(100, 60)
    assert link.pacer.full
    assert link.pings <= 3
