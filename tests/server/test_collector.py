"""What the garbage collector is shown, and when it is shown everything."""

import asyncio
import gc
import weakref

import pytest

from curseskit_clients import launch
from curseskit_server import _collector
from curseskit_server._collector import Collector, Freezer
from tests.server.cli.running import serving
from tests.support import until


class Heap:
    """Stands in for the gc module and the count of blocks, since the real ones are the whole test run's."""

    def __init__(self):
        self.blocks, self.frozen, self.thaws, self.collections = 200_000, 0, 0, 0
        self.longest = 0

    def collect(self):
        self.collections += 1
        self.longest = max(self.longest, self.blocks - self.frozen)

    def freeze(self):
        self.frozen = self.blocks

    def unfreeze(self):
        self.frozen, self.thaws = 0, self.thaws + 1

    def get_stats(self):
        return [{"collections": self.blocks}]

    def forget(self):
        self.thaws = self.collections = self.longest = 0


@pytest.fixture
def heap(monkeypatch):
    heap = Heap()
    monkeypatch.setattr(_collector, "gc", heap)
    monkeypatch.setattr(_collector, "getallocatedblocks", lambda: heap.blocks)
    for name in ("SOON", "_LOOK_EVERY", "_LOOK_WHEN_QUIET"):
        monkeypatch.setattr(_collector, name, 0.001)
    return heap


def with_sessions(count):
    collector = Collector()
    for _ in range(count):
        collector.session_started()
    return collector


def is_soon(collector):
    return bool(collector._timer) and collector._timer.when() < asyncio.get_running_loop().time() + 1


@pytest.mark.parametrize(("sessions", "each"), [(10_000, 600), (80, 60_000)])
def test_no_collection_grows_with_the_sessions_that_arrive(heap, sessions, each):
    freezer = Freezer()
    heap.forget()
    for count in range(1, sessions + 1):
        heap.blocks += each
        freezer.keep_up(count, count)
        assert not freezer.is_bloated
    assert 0 < heap.longest <= _collector.NEW_BLOCKS + each


def test_nor_with_sessions_that_grow_after_all_have_arrived(heap):
    freezer = Freezer()
    for _ in range(80):
        heap.blocks += 60_000
        freezer.keep_up(80, 80)
        assert not freezer.is_bloated


def test_sessions_that_replace_others_are_frozen_too(heap):
    freezer = Freezer()
    freezer.keep_up(1000, 1000)
    heap.frozen = 0
    freezer.keep_up(1000, 1000 + _collector.NEW_SESSIONS)
    assert heap.frozen


async def test_growth_that_no_arrival_explains_brings_a_thaw(heap, monkeypatch):
    monkeypatch.setattr(_collector, "ARRIVAL_TIME", -1)
    collector = with_sessions(50)
    with collector.freezing():
        heap.forget()
        await until(lambda: collector._freezer._sessions == 50)
        heap.blocks += 150_000
        await until(lambda: heap.frozen == heap.blocks)
        assert not heap.thaws
        heap.blocks += 150_000
        await until(lambda: heap.thaws == 1)


async def test_a_thaw_comes_when_ended_sessions_outnumber_the_rest(heap):
    collector = with_sessions(200)
    with collector.freezing():
        heap.forget()
        await until(lambda: heap.collections)
        for _ in range(100):
            collector.session_ended()
        assert not is_soon(collector)
        collector.session_ended()
        await until(lambda: heap.thaws == 1)


async def test_small_leavers_do_not_stop_large_sessions_until_they_add_up(heap):
    collector, calls = with_sessions(100), []
    heap.blocks = 4_000_000

    def before():
        calls.append(("before", heap.collections))

    def after():
        calls.append(("after", heap.collections))

    for _ in range(999):
        collector.after_full_collection(after, before=before, blocks=1000)
    assert collector._timer
    assert not is_soon(collector)
    collector.after_full_collection(after, before=before, blocks=1000)
    await until(lambda: calls)
    assert calls == [("before", 0), ("after", 1)]


async def test_a_collection_that_was_put_off_comes_when_few_are_left_or_at_the_end(heap):
    collector = with_sessions(_collector.FEW_SESSIONS + 1)
    collector.settle()
    collector.after_full_collection(heap.forget)
    assert (is_soon(collector), heap.collections) == (False, 0)
    collector.session_ended()
    assert is_soon(collector)
    heap.thaws = 1
    collector.settle()
    assert (heap.thaws, collector._timer) == (0, None)


async def test_an_embedded_server_stops_with_no_collection_unless_a_callback_waits_for_one(heap):
    collector, calls = with_sessions(1), []
    collector.after_full_collection(None, before=lambda: calls.append("before"))
    collector.settle()
    assert (calls, heap.collections) == (["before"], 0)
    collector.after_full_collection(lambda: calls.append("after"))
    collector.settle()
    assert (calls, heap.collections) == (["before", "after"], 1)


async def test_an_embedded_server_leaves_the_collector_alone_and_a_session_leaves_no_cycle():
    screens, frozen = [], gc.get_freeze_count()

    async def app(session):
        screens.append(weakref.ref(session))
        session.stdscr.addstr("here")
        session.stdscr.refresh()
        await session.read()

    gc.disable()
    try:
        async with launch(app) as terminal:
            await terminal.expect("here")
            await terminal.type("q")
            await terminal.wait()
            await until(lambda: screens[0]() is None)
    finally:
        gc.enable()
    assert gc.get_freeze_count() <= frozen


APP = """
import asyncio, gc, weakref

class Knot:
    pass

knots = weakref.WeakSet()

async def main(session):
    if session.command == "large":
        knot = Knot()
        knot.itself, knot.load = knot, [[] for _ in range(200_000)]
        knots.add(knot)
    while True:
        unfrozen = "few " if len(gc.get_objects()) < 50_000 else "many"
        session.stdscr.addstr(0, 0, f"knots {len(knots)}, unfrozen {unfrozen}")
        session.stdscr.refresh()
        await asyncio.sleep(0.05)
"""


async def test_the_command_freezes_a_large_session_and_frees_its_cycles_when_it_has_gone(tmp_path):
    (tmp_path / "knots.py").write_text(APP)
    async with serving("--no-auth", "knots:main", cwd=tmp_path) as server, server.connect() as small:
        async with server.connect(command="large") as large:
            await large.expect("knots 1, unfrozen few", timeout=10)
        async with server.connect() as passing:
            await passing.expect("knots", timeout=10)
        await small.expect("knots 0", timeout=10)
