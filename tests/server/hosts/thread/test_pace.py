"""An app that never waits is made to, and one with work to do is not."""

from types import SimpleNamespace

import pytest

from curseskit_server._hosts.thread.virtual.base import pace as pace_module
from curseskit_server._hosts.thread.virtual.base.pace import Pace

INTERVAL = 1 / 60


class Simulation:
    """An app on a clock of the test's own."""

    def __init__(self, monkeypatch):
        self.now = 100.0
        self.waited = 0.0
        self.frames = 0
        self.scheduler = SimpleNamespace(interval=INTERVAL, sends=0, pending=False, flush=lambda: None)
        monkeypatch.setattr(pace_module, "monotonic", lambda: self.now)
        self.pace = Pace(self.scheduler)

    def _wait(self, seconds):
        self.now += seconds
        self.waited += seconds

    def poll(self):
        self._wait(self.pace.after_empty_poll())

    def draw(self):
        self.frames += 1
        self._wait(self.pace.after_frame())

    def sleep(self):
        self.now += 0.002
        self.pace = Pace(self.scheduler)

    def key(self):
        self.pace = Pace(self.scheduler)

    def run(self, work, *steps, seconds=10):
        """The share of the time in which it was held up."""
        while self.now < 100 + seconds:
            self.now += work
            for step in steps:
                getattr(self, step)()
        return self.waited / seconds


@pytest.fixture
def app(monkeypatch):
    return Simulation(monkeypatch)


def test_drawing_and_polling_runs_at_the_frame_rate(app):
    app.run(0.0003, "draw", "poll")
    assert 595 <= app.frames <= 605


def test_it_slows_further_for_a_stalled_link(app):
    app.scheduler.pending = True
    app.run(0.0003, "draw", "poll")
    assert app.frames < 100


@pytest.mark.parametrize(
    ("work", "steps", "least"), [(0.00001, ["poll"], 0.95), (0.0002, ["draw"], 0.7), (0.003, ["draw"], 0.6)]
)
def test_an_app_that_never_rests_mostly_waits(app, work, steps, least):
    assert app.run(work, *steps) > least


@pytest.mark.parametrize(
    "steps", [["key", "draw"], ["key", "draw", "poll"], ["poll", "draw", "sleep"], ["poll", "draw", "poll", "sleep"]]
)
def test_an_app_with_input_or_its_own_pace_is_left_alone(app, steps):
    assert app.run(0.0003, *steps) == 0


def test_a_computation_that_looks_at_the_keyboard_keeps_most_of_its_speed(app):
    assert app.run(0.002, "poll") < 0.2


async def test_refreshes_in_a_row_are_one_message(hosted):
    terminal = await hosted(
        """
        import curses
        def main(stdscr):
            for turn in range(9):
                for y in range(8):
                    stdscr.addstr(y, 0, f"turn {turn} row {y}")
                    stdscr.refresh()
                stdscr.getch()
        curses.wrapper(main)
        """,
        fps=4,
    )
    await terminal.expect("turn 0 row 7")
    sent = len(terminal.frames)
    await terminal.type("x")
    await terminal.expect("turn 1 row 7")
    assert len(terminal.frames) == sent + 1


async def test_only_a_thread_that_draws_without_a_rest_is_held_up(hosted):
    terminal = await hosted("""
        import curses, time
        from curseskit_server._hosts.thread.virtual.base.current import this_session_thread
        def main(stdscr):
            paced = []
            for rest in (0, 0.05):
                for turn in range(3):
                    time.sleep(rest)
                    stdscr.addstr(0, 0, f"{rest} {turn}")
                    stdscr.refresh()
                paced.append(this_session_thread()._pace is not None)
            return paced
        print(curses.wrapper(main))
    """)
    await terminal.expect("[True, False]")


async def test_polling_an_empty_keyboard_waits(hosted):
    terminal = await hosted("""
        import curses, time
        def main(stdscr):
            stdscr.nodelay(True)
            start = time.monotonic()
            for _ in range(640):
                stdscr.getch()
            return time.monotonic() - start
        print("waited", curses.wrapper(main) > 0.15)
    """)
    await terminal.expect("waited True")
