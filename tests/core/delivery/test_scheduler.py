"""The doupdate loop alone, on a clock that the test turns."""

import heapq
import itertools

import pytest

from curseskit._delivery import audience, scheduler, viewer
from curseskit._frame import Frame, Text
from curseskit._terminfo import load


class Timer:
    def __init__(self, callback, arguments):
        self.run = lambda: callback(*arguments)

    def cancel(self):
        self.run = None


class Loop:
    def __init__(self):
        self.now = 100.0
        self._timers = []
        self._order = itertools.count()

    def call_later(self, delay, callback, *arguments):
        timer = Timer(callback, arguments)
        heapq.heappush(self._timers, (self.now + max(delay, 0) + 1e-9, next(self._order), timer))
        return timer

    def call_soon(self, callback, *arguments):
        return self.call_later(0, callback, *arguments)

    def advance(self, seconds=1e-6):
        end = self.now + seconds
        while self._timers and self._timers[0][0] <= end:
            self.now, _, timer = heapq.heappop(self._timers)
            if timer.run:
                timer.run()
        self.now = end

    @property
    def idle(self):
        return not any(timer.run for _, _, timer in self._timers)


class Link:
    behind = False

    def __init__(self):
        self.writes = []
        self.write = self.writes.append


@pytest.fixture
def loop(monkeypatch):
    loop = Loop()
    for module in (audience, scheduler, viewer):
        monkeypatch.setattr(module, "monotonic", lambda: loop.now)
    return loop


@pytest.fixture
def shown(loop):
    return scheduler.FrameScheduler(loop, fps=10)


def attach(shown, **options):
    terminal = viewer.Viewer(Link(), load("xterm-256color"), (1, 8))
    shown.attach(terminal, **options)
    return terminal


def frame(text, **fields):
    return Frame((text.ljust(8),), ("\0" * 8,), **fields)


def publish(shown, loop, item, seconds=1e-6):
    (shown.show if isinstance(item, Frame) else shown.write)(item)
    shown.flush()
    loop.advance(seconds)


def test_an_idle_screen_answers_at_once_and_then_keeps_no_timer(shown, loop):
    owner = attach(shown)
    publish(shown, loop, frame("hello"))
    assert b"hello" in owner.link.writes[0]
    assert loop.idle


def test_an_app_that_never_waits_is_sent_after_one_interval(shown, loop):
    owner = attach(shown)
    shown.show(frame("first"))
    loop.advance(0.09)
    shown.show(frame("second"))
    assert not owner.link.writes
    loop.advance(0.02)
    (write,) = owner.link.writes
    assert b"second" in write


def test_no_more_than_fps_frames_a_second_and_the_last_is_sent(shown, loop):
    owner = attach(shown)
    for count in range(1000):
        publish(shown, loop, frame(str(count)), 0.001)
    assert len(owner.link.writes) in (10, 11)
    publish(shown, loop, frame("last"), 0.2)
    assert b"last" in owner.link.writes[-1]
    assert loop.idle


def test_a_frame_that_changes_nothing_sends_nothing_and_costs_no_turn(shown, loop):
    owner = attach(shown)
    publish(shown, loop, frame("same"), 1)
    publish(shown, loop, frame("same"))
    publish(shown, loop, frame("other"))
    assert len(owner.link.writes) == 2


def test_nothing_is_queued_for_a_client_that_is_behind_but_a_clear_and_a_bell_survive(shown, loop):
    owner = attach(shown)
    publish(shown, loop, frame("same"), 1)
    owner.link.behind = True
    for text in ("old", "older", "same"):
        publish(shown, loop, frame(text, clears=1, bells=1), 1)
    assert (len(owner.link.writes), len(owner.outbox.items)) == (1, 1)
    assert loop.idle
    owner.link.behind = False
    shown.caught_up(owner)
    (_, write) = owner.link.writes
    assert b"same" in write
    assert b"\a" in write
    assert b"old" not in write


def test_text_is_never_skipped_and_keeps_its_order_with_frames(shown, loop):
    owner = attach(shown)
    owner.link.behind = True
    for item in (Text(b"before\r\n"), frame("skipped"), frame("during"), Text(b"after\r\n")):
        publish(shown, loop, item, 1)
    owner.link.behind = False
    shown.caught_up(owner)
    (write,) = owner.link.writes
    assert write.index(b"before") < write.index(b"during") < write.index(b"after")
    assert b"skipped" not in write


def test_text_for_a_stalled_owner_makes_the_app_wait_and_for_a_watcher_is_bounded(shown, loop):
    owner, watcher = attach(shown), attach(shown, owner=False)
    watcher.link.behind = True
    for _ in range(100):
        publish(shown, loop, Text(b"x" * 10_000), 1)
        assert not shown.congested
    assert watcher.outbox.weight <= audience.MAX_HELD_TEXT
    owner.link.behind = True
    publish(shown, loop, Text(b"x" * 100_000), 1)
    assert not shown.wait_for_room(timeout=0)


def test_watchers_in_the_same_state_share_one_rendering(shown, loop):
    publish(shown, loop, frame("first"))
    watchers = [attach(shown, owner=False) for _ in range(100)]
    loop.advance(1)
    publish(shown, loop, frame("second"), 1)
    assert {len(watcher.link.writes) for watcher in watchers} == {2}
    assert len({id(watcher.link.writes[1]) for watcher in watchers}) == 1
    assert loop.idle


def test_a_terminal_that_joins_later_does_not_ring_for_old_bells(shown, loop):
    publish(shown, loop, frame("rang", bells=1))
    watcher = attach(shown, owner=False)
    loop.advance(1)
    publish(shown, loop, frame("again", bells=2), 1)
    assert [write.count(b"\a") for write in watcher.link.writes] == [0, 1]


def test_output_during_a_hold_is_sent_with_no_turn_of_the_loop(shown, loop):
    owner = attach(shown)
    shown.hold()
    shown.show(frame("answer"))
    shown.flush()
    assert loop.idle
    shown.deliver()
    assert b"answer" in owner.link.writes[0]
    assert loop.idle


@pytest.mark.parametrize("drawn", ["during the hold", "afterwards"])
def test_a_batch_that_is_not_complete_when_a_hold_ends_is_still_sent(shown, loop, drawn):
    owner = attach(shown)
    shown.hold()
    if drawn == "during the hold":
        shown.show(frame("late"))
    shown.deliver()
    if drawn == "afterwards":
        shown.show(frame("late"))
    assert not owner.link.writes
    loop.advance(0.11)
    assert b"late" in owner.link.writes[0]


def test_making_room_sends_text_ahead_of_the_pace_but_not_to_a_client_that_is_behind(shown, loop):
    owner, text = attach(shown), Text(b"x" * scheduler.MAX_UNSENT_TEXT)
    for sent in (1, 2, 3):
        shown.write(text)
        assert shown.congested
        shown.make_room()
        assert (len(owner.link.writes), shown.congested) == (sent, False)
    owner.link.behind = True
    shown.write(text)
    shown.make_room()
    assert (len(owner.link.writes), shown.congested) == (3, True)
