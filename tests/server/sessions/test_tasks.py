"""The tasks that a coroutine app starts."""

import asyncio
import contextvars
import sys

import pytest

from curseskit_clients import launch
from curseskit_server._hosts.coroutine import watchdog
from tests.clients.apps import echo
from tests.server.sessions.looking import show
from tests.support import until


async def fail():
    raise LookupError("in the background")


async def forever():
    await asyncio.Future()


async def test_a_failure_that_nobody_can_await_is_a_crash_at_once(ssh_terminal):
    async def app(session):
        asyncio.create_task(fail())  # noqa: RUF006
        await forever()

    terminal = await ssh_terminal(app)
    assert "never awaited" in (await terminal.expect_crash()).__notes__[0]
    assert await terminal.wait() == 1


async def test_a_failure_that_is_kept_and_never_looked_at_is_a_crash_at_the_end():
    async def app(session):
        task = asyncio.create_task(fail())
        await asyncio.wait([task])
        show(session, "ready")
        await forever()

    with pytest.raises(AssertionError, match="in the background") as failure:
        async with launch(app) as terminal:
            await terminal.expect("ready")
    assert "CancelledError" not in str(failure.value)


async def test_a_failure_may_be_looked_at_late(ssh_terminal):
    async def app(session):
        task = asyncio.create_task(fail())
        await asyncio.wait([task])
        show(session, "ready")
        await session.read()
        with pytest.raises(LookupError):
            await task
        await asyncio.gather(fail(), fail(), return_exceptions=True)
        asyncio.create_task(fail()).cancel()

    terminal = await ssh_terminal(app)
    await terminal.press("a")
    assert await terminal.wait() == 0


@pytest.mark.parametrize("leave", [lambda terminal: terminal.press("q"), lambda terminal: terminal.drop()])
async def test_tasks_end_with_their_own_session(ssh_terminal, leave):
    tasks = {}

    async def app(session):
        async def parent():
            tasks[session.user].append(asyncio.create_task(forever()))
            show(session, "ready")
            await forever()

        tasks[session.user] = [asyncio.create_task(parent())]
        await session.read()

    ada, grace = await ssh_terminal(app, user="ada"), await ssh_terminal(app, user="grace")
    await ada.expect("ready")
    await grace.expect("ready")
    await leave(ada)
    await until(lambda: all(task.cancelled() for task in tasks["ada"]))
    assert [task.done() for task in tasks["grace"]] == [False, False]


async def test_a_shared_task_and_a_librarys_own_outlive_the_session(ssh_terminal):
    library, tasks = {"__name__": "pool"}, []
    source = "import asyncio\ndef start(work): return asyncio.create_task(work)"
    exec(compile(source, "/lib/site-packages/pool.py", "exec"), library)

    async def app(session):
        tasks.append(asyncio.create_task(forever(), context=contextvars.Context()))
        tasks.append(library["start"](forever()))

    assert await (await ssh_terminal(app)).wait() == 0
    assert [task.cancel() for task in tasks] == [True, True]


async def in_a_group(work):
    async with asyncio.TaskGroup() as group:
        group.create_task(work)
        await forever()


@pytest.mark.parametrize("start", [asyncio.create_task, asyncio.gather, in_a_group, lambda w: asyncio.wait_for(w, 60)])
@pytest.mark.parametrize(("key", "status"), [("x", 7), ("0", 0), ("ctrl+c", 130)])
async def test_an_exit_in_any_task_ends_the_session_and_not_the_server(ssh_terminal, start, key, status):
    async def app(session):
        async def read():
            sys.exit(7 if (await session.read()).name == "x" else None)

        session.screen.cbreak()
        await start(read())

    terminal = await ssh_terminal(app)
    await terminal.press(key)
    assert await terminal.wait() == status


async def test_a_task_that_spins_is_stopped(ssh_terminal, monkeypatch):
    monkeypatch.setattr(watchdog, "MAX_TURN", 0.3)
    monkeypatch.setattr(watchdog, "_LOOK_EVERY", 0.05)

    async def spin():
        while True:
            pass

    async def app(session):
        await asyncio.wait([asyncio.create_task(spin()), asyncio.create_task(forever())])

    assert "without an await" in str(await (await ssh_terminal(app)).expect_crash())


async def test_the_loops_own_task_factory_is_used_and_put_back():
    loop, made = asyncio.get_running_loop(), []

    def factory(loop, work, **options):
        made.append(work)
        return asyncio.Task(work, loop=loop, **options)

    loop.set_task_factory(factory)
    async with launch({"one": echo, "two": echo}, command="one"):
        await asyncio.create_task(work := asyncio.sleep(0))
        assert work in made
    assert loop.get_task_factory() is factory


def starting_shared(work, kept):
    async def app(session):
        kept.append(asyncio.create_task(work(), context=contextvars.Context()))
        show(session, "ready")
        await forever()

    return app


async def start_another():
    await asyncio.wait([asyncio.create_task(fail())])


@pytest.mark.parametrize("work", [fail, start_another])
async def test_a_shared_task_that_fails_is_logged_and_fails_the_test(caplog, work):
    with pytest.raises(AssertionError, match=r"(?s)crashed in a shared task.*in the background"):
        async with launch(starting_shared(work, [])) as terminal:
            await terminal.expect("ready")
    assert [message for message in caplog.messages if message.startswith("crash ")] == [
        'crash app=app error="LookupError: in the background"'
    ]


async def test_a_shared_tasks_crash_can_be_expected_and_ends_no_session(ssh_terminal):
    terminal = await ssh_terminal(starting_shared(fail, []))
    assert isinstance(await terminal.expect_crash(), LookupError)
    assert not terminal.closed


async def test_a_shared_tasks_failure_that_the_app_handles_is_no_crash(ssh_terminal):
    async def app(session):
        with pytest.raises(LookupError):
            await asyncio.create_task(fail(), context=contextvars.Context())

    assert await (await ssh_terminal(app)).wait() == 0
