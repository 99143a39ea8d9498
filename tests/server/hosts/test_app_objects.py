"""`MODULE:NAME` may name an App, whose lifespan runs before the first user and after the last."""

import asyncio
import contextlib
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from curseskit_clients import launch
from curseskit_server import App, NoAuth, Server, SetupError, serve
from curseskit_server._internal import fresh_modules
from tests.server.sessions.looking import show
from tests.support import until

NOTES = """
from contextlib import asynccontextmanager
from curseskit_server import App
import notes_store

@asynccontextmanager
async def lifespan(server):
    yield notes_store.NOTES

async def main(session):
    session.state.append(session.user)
    session.stdscr.addstr(f"seen {len(session.state)}")
    session.stdscr.noutrefresh()
    await session.read()

app = App(function=main, lifespan=lifespan, description="Its own words")
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "notes.py").write_text(NOTES)
    (tmp_path / "notes_store.py").write_text("NOTES = []")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with fresh_modules("notes:app"):
        yield tmp_path


@pytest.fixture
def serving(tmp_path):
    return lambda app: serve(app, port=0, auth=NoAuth(), host_key=tmp_path / "host_key")


async def shows_state(session):
    async for _ in session:
        show(session, f"state: {session.state}")


@pytest.mark.parametrize("name", ["notes:app", "notes.py:app", "notes.py", App(module="notes")])
async def test_an_app_is_found_by_its_name_or_its_file(project, name):
    async with launch(name) as first:
        await first.expect("seen 1")
        await (await first.another()).expect("seen 2")


async def test_options_beside_the_name_are_laid_over_the_apps_own(project):
    async with launch({"a": "notes:app", "b": App(function="notes:app", description="Other words")}) as terminal:
        await terminal.expect("Its own words")
        await terminal.expect("Other words")
    (project / "shell.py").write_text(
        "from curseskit_server import App\n"
        "app = App(exec='sh', args=['-c', 'echo $A $B $0; read x'], env={'A': 'own', 'B': 'own'})"
    )
    async with launch(App(function="shell:app", env={"B": "given"}), "argument") as terminal:
        await terminal.expect("own given argument")


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("notes:ap", "", "it defines lifespan, main, app"),
        ("notes.py", "other = App(exec='true')", "several apps: name one, as in notes.py:app"),
        ("notes:loop", "loop = App(function='notes:loop')", "names itself"),
    ],
)
async def test_a_wrong_name_says_what_to_write(project, serving, name, more, message):
    (project / "notes.py").write_text(NOTES + more)
    with pytest.raises(SetupError, match=message):
        async with serving(name):
            pass


async def test_fresh_modules_are_the_apps_own_and_the_old_ones_come_back(project):
    async with launch("notes:app") as terminal:
        await terminal.expect("seen 1")
    old = sys.modules["notes_store"]
    with fresh_modules("notes:app"):
        assert sys.modules["contextlib"] is contextlib
        async with launch("notes:app") as terminal:
            await terminal.expect("seen 1")
    assert sys.modules["notes_store"] is old


async def test_the_lifespan_encloses_every_session():
    steps = []

    @asynccontextmanager
    async def lifespan(server):
        await asyncio.sleep(0)
        steps.append(server)
        yield "ready"
        await asyncio.sleep(0)
        steps.append("closed")

    async def main(session):
        show(session, session.state)
        try:
            await session.read()
        finally:
            await asyncio.sleep(0)
            steps.append("left")

    async with launch(App(function=main, lifespan=lifespan)) as terminal:
        await terminal.expect("ready")
        assert isinstance(steps[0], Server)
        assert steps == [terminal.server]
    assert steps[1:] == ["left", "closed"]


@asynccontextmanager
async def cannot_open(server):
    async with asyncio.TaskGroup():
        yield Path("/nonexistent/board.db").read_text()


@asynccontextmanager
async def exits(server):
    yield sys.exit("set BOARD")


async def undecorated(server):
    yield


@pytest.mark.parametrize(
    ("lifespan", "message"),
    [
        (cannot_open, r"lifespan of bad failed: FileNotFoundError: .*board.db' \(.*test_app_objects.py, line \d+\)$"),
        (exits, "lifespan of bad failed: SystemExit: set BOARD"),
        (undecorated, "under @contextlib.asynccontextmanager"),
    ],
)
async def test_a_failure_at_start_is_one_line_and_closes_what_had_opened(serving, caplog, lifespan, message):
    caplog.set_level("INFO", "curseskit")
    closed = []

    @asynccontextmanager
    async def good(server):
        yield
        closed.append(True)

    apps = {"good": App(function=shows_state, lifespan=good), "bad": App(function=shows_state, lifespan=lifespan)}
    with pytest.raises(SetupError, match=message) as raised:
        async with serving(apps):
            pass
    assert "\n" not in str(raised.value)
    assert closed
    assert "stopped" not in caplog.text


@pytest.mark.parametrize("in_a_group", [False, True])
async def test_a_background_task_that_dies_is_logged_and_the_state_stays_open(caplog, in_a_group):
    state = ["open"]

    async def dies():
        raise ValueError("no more ticks")

    @asynccontextmanager
    async def lifespan(server):
        try:
            async with asyncio.TaskGroup() as group:
                task = (group if in_a_group else asyncio).create_task(dies())
                yield state
                del task
        finally:
            state[0] = "closed"

    with pytest.raises(AssertionError, match="no more ticks"):
        async with launch(App(function=shows_state, lifespan=lifespan)):
            await until(lambda: "crash" in caplog.text and "no more ticks" in caplog.text)
            assert state == ["open"]
            state.append("checked")
    assert state == ["closed", "checked"]


async def test_the_lifespans_tasks_end_with_it_even_if_it_waits_for_them(serving, caplog, monkeypatch):
    monkeypatch.setattr("curseskit_server._hosts.coroutine.lifespan.TIME_TO_CLOSE", 0.01)
    tasks = []

    @asynccontextmanager
    async def lifespan(server):
        async with asyncio.TaskGroup() as group:
            tasks.extend(each.create_task(asyncio.Event().wait()) for each in (asyncio, group))
            yield

    async with serving(App(function=shows_state, lifespan=lifespan)):
        assert not any(task.done() for task in tasks)
    assert [task.cancelled() for task in tasks] == [True, True]
    assert "lifespan_cut_short" in caplog.text


async def test_a_failure_while_closing_is_a_crash(serving, caplog):
    @asynccontextmanager
    async def lifespan(server):
        yield
        raise OSError("could not save")

    async with serving(App(function=shows_state, lifespan=lifespan)):
        pass
    assert "crash" in caplog.text and "could not save" in caplog.text
