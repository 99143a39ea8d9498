"""The order in which threads get the interpreter. The queue's time limits are long here, so none of them decides."""

import asyncio
import gc
import threading
import weakref
from functools import partial
from types import SimpleNamespace

import pytest

from curseskit_server._hosts.thread import run_queue as module
from curseskit_server._hosts.thread.run_queue import Runner, RunQueue
from tests.support import until

LONG = 30


@pytest.fixture
async def queue(monkeypatch):
    for name in ("_TURN", "_SHORTEST_ROUND", "_LONGEST_ROUND", "_LONGEST_SLICE", "_QUIET", "_STALLED"):
        monkeypatch.setattr(module, name, LONG)
    monkeypatch.setattr(module, "_FEW", 0)
    queue = RunQueue(asyncio.get_running_loop())
    queue._last_round, queue.log = module.monotonic(), []
    return queue


class Script:
    """A thread that rests once, notes its name when it has its turn, and ends. It is resting when this returns."""

    def __init__(self, queue, name, timeout=None, *, computes=False, then=lambda: None):
        gate, blocked = threading.Semaphore(0), threading.Event()
        scheduler = SimpleNamespace(hold=lambda: None, deliver=lambda: queue.log.append(f"sent {name}"))
        self.runner = Runner(gate.release, scheduler)

        def block(limit):
            blocked.set()
            return gate.acquire(timeout=limit)

        def run():
            if computes:
                self.runner.woke_at -= 1
                self.runner.computes = computes == "for long"
                queue.give_way(self.runner, block)
            else:
                queue.sleep(self.runner, timeout, block)
            queue.log.append(name)
            then()
            queue.step_aside(self.runner)

        self.thread = threading.Thread(target=run, daemon=True)
        self.thread.start()
        assert blocked.wait(LONG)


async def test_input_goes_before_timers_and_frames_are_sent_after_the_round(queue):
    for name in ("tick 1", "tick 2"):
        Script(queue, name, 1e-9)
    for name in ("key 1", "key 2"):
        queue.wake(Script(queue, name).runner, for_input=True)
    await until(lambda: len(queue.log) == 8)
    order = ["key 1", "key 2", "tick 1", "tick 2"]
    assert queue.log == [*order, *(f"sent {name}" for name in order)]


async def test_a_flood_of_input_leaves_timers_a_share(queue):
    for _ in range(3):
        Script(queue, "tick", 1e-9)
    for _ in range(9):
        queue.wake(Script(queue, "key").runner, for_input=True)
    await until(lambda: len(queue.log) == 24)
    assert queue.log[:12] == ["key", "key", "key", "tick"] * 3


async def test_a_key_on_a_quiet_server_is_answered_with_no_turn_of_the_loop(queue):
    queue._last_round -= 2 * LONG
    queue.wake(Script(queue, "key").runner, for_input=True)
    assert queue.log == ["key", "sent key"]


async def test_the_loop_has_its_turn_between_rounds(queue, monkeypatch):
    monkeypatch.setattr(module, "_LONGEST_ROUND", 0)
    loop = asyncio.get_running_loop()
    Script(queue, "first", 1e-9, then=lambda: loop.call_soon_threadsafe(queue.log.append, "loop"))
    Script(queue, "second", 1e-9)
    await until(lambda: "second" in queue.log)
    assert [entry for entry in queue.log if not entry.startswith("sent")] == ["first", "loop", "second"]


async def test_a_thread_that_keeps_its_turn_holds_up_nobody(queue, monkeypatch):
    monkeypatch.setattr(module, "_TURN", 0.002)
    done = threading.Event()
    Script(queue, "blocked in C", 1e-9, then=done.wait)
    Script(queue, "next", 1e-9)
    await until(lambda: "next" in queue.log)
    done.set()


async def test_no_more_threads_are_woken_while_one_has_yet_to_wake(queue):
    scheduler = SimpleNamespace(hold=int, deliver=int)
    starved, other = (Runner(lambda name=name: queue.log.append(name), scheduler) for name in "ab")
    starved.resting = other.resting = True
    queue._with_input += (starved, other)
    assert queue._next_turn() and queue._next_turn()
    assert queue.log == ["a"]
    starved.resting = other.resting = False  # Or the round that is planned would wait for them.


async def test_threads_that_are_stopped_together_wake_in_turn(queue):
    scripts = [Script(queue, name) for name in "abc"]
    for script in scripts:
        queue.wake(script.runner)
    scripts[0].thread.join(LONG)
    assert queue.log == ["a"]
    await until(lambda: "sent c" in queue.log)
    assert queue.log == ["a", "b", "c", "sent b", "sent c"]


async def test_a_burst_of_writes_to_ptys_is_spread_over_turns_of_the_loop(queue, monkeypatch):
    queue._last_call = -LONG
    calls = [partial(queue.log.append, name) for name in "abc"]
    for call in (*calls, calls[1]):
        queue.call_in_turn(call)
    assert queue.log == ["a"]
    monkeypatch.setattr(module, "_TURN", 0.001)  # No thread will rest, so each call ends its round.
    asyncio.get_running_loop().call_soon(queue.log.append, "loop")
    await until(lambda: not queue._calls)
    assert queue.log == ["a", "b", "loop", "c"]


async def test_keys_for_a_child_wait_for_no_round(hosted, monkeypatch):
    """The loop would wait in vain after each of them for a thread to rest."""
    terminal = await hosted("""
        import subprocess, tty
        tty.setcbreak(0)
        subprocess.run(["sh", "-c", "echo ready; cat"])
    """)
    await terminal.expect("ready")
    await terminal.type("1")
    await terminal.expect("1")
    monkeypatch.setattr(RunQueue, "call_in_turn", lambda *_: None)
    await terminal.type("keys")
    await terminal.expect("1keys")


async def test_one_thread_computes_at_a_time_and_one_that_has_just_begun_goes_first(queue):
    done = threading.Event()
    Script(queue, "running", computes="for long", then=done.wait)
    await until(lambda: queue.log)
    Script(queue, "importing", computes="for long")
    Script(queue, "answering a key", computes=True)
    assert queue.log == ["running"]
    done.set()
    await until(lambda: len(queue.log) == 3)
    assert queue.log == ["running", "answering a key", "importing"]


async def test_a_thread_that_comes_to_no_checkpoint_loses_its_slice(queue, monkeypatch):
    monkeypatch.setattr(module, "_LONGEST_SLICE", 0.01)
    done = threading.Event()
    Script(queue, "endless", computes="for long", then=done.wait)
    Script(queue, "importing", computes="for long")
    await until(lambda: "importing" in queue.log)
    done.set()


async def test_a_sleep_ends_even_if_the_loop_is_blocked(queue, monkeypatch):
    monkeypatch.setattr(module, "_STALLED", 0.01)
    Script(queue, "holds a lock that the loop needs", 1e-9).thread.join(LONG)
    assert queue.log


async def test_sleeps_that_end_early_leave_nothing_behind(queue):
    runner = Runner(int, None)
    for _ in range(100):
        queue.sleep(runner, 3600, lambda limit: True)
    gone = weakref.ref(runner)
    del runner
    gc.collect(0)
    assert gone() is None
    await until(lambda: not queue._new_alarms)
    assert not queue._alarms


async def test_every_kind_of_timed_wait_ends_in_a_crowd_and_a_key_cuts_one_short(hosted):
    terminal = await hosted("""
        import curses, os, select, threading, time
        for _ in range(12):
            threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
        def main(stdscr):
            stdscr.timeout(20)
            lasted = []
            for wait in (
                stdscr.getch,
                lambda: time.sleep(0.02),
                lambda: threading.Event().wait(0.02),
                lambda: select.select([os.pipe()[0]], [], [], 0.02),
            ):
                start = time.monotonic()
                wait()
                lasted.append(time.monotonic() - start >= 0.02)
            stdscr.addstr(f"{lasted} key?")
            stdscr.timeout(600_000)
            return stdscr.getkey()
        print("got", curses.wrapper(main))
    """)
    await terminal.expect("[True, True, True, True] key?")
    await terminal.type("x")
    await terminal.expect("got x")
