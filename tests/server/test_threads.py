"""An app's threads hold up neither the server nor another session."""

import asyncio
import threading

import pytest

from curseskit_server._threads import in_own_thread, separate_thread_pools

#: More than asyncio's pool has on any machine.
MANY = 40


@pytest.fixture
def never():
    """An event for threads to wait on. It is set when the test is over."""
    event = threading.Event()
    yield event
    event.set()


async def test_others_log_in_and_use_threads_while_one_user_has_filled_their_pool(ssh_terminal, never):
    async def main(session):
        if session.user == "greedy":
            waiting = asyncio.gather(*(asyncio.to_thread(never.wait) for _ in range(MANY)))
            await asyncio.sleep(0)
            session.stdscr.addstr("waiting")
            session.stdscr.refresh()
            await waiting
        session.stdscr.addstr(await asyncio.to_thread(str.upper, "served"))
        session.stdscr.refresh()
        await session.read()

    await (await ssh_terminal(main, user="greedy")).expect("waiting")
    await (await ssh_terminal(main, user="other")).expect("SERVED")
    never.set()


async def test_the_servers_work_waits_for_no_pool(never):
    waiting = [asyncio.create_task(asyncio.to_thread(never.wait)) for _ in range(MANY)]
    await asyncio.sleep(0)
    assert await asyncio.wait_for(in_own_thread(int, "11", base=2), 10) == 3
    never.set()
    await asyncio.gather(*waiting)


async def test_a_name_is_looked_up_while_an_apps_pool_is_full_and_idle_threads_end(never):
    separate_thread_pools()

    def wait():
        never.wait()
        return threading.current_thread()

    waiting = [asyncio.create_task(asyncio.to_thread(wait)) for _ in range(MANY)]
    await asyncio.sleep(0)
    assert await asyncio.wait_for(asyncio.get_running_loop().getaddrinfo("127.0.0.1", 22), 10)
    never.set()
    threads = set(await asyncio.gather(*waiting))
    assert len(threads) < MANY
    for thread in threads:
        await in_own_thread(thread.join, 10)
        assert not thread.is_alive()
