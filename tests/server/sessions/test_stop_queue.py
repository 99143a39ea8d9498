"""Apps whose users drop together are cancelled a few at a time."""

import asyncio

from curseskit_server._sessions.stop_queue import FEWEST_IN_A_TURN, cancel_in_turn


async def test_each_turn_cancels_a_few_until_all_have_ended():
    tasks = [asyncio.create_task(asyncio.Event().wait()) for _ in range(10 * FEWEST_IN_A_TURN)]
    for task in tasks:
        cancel_in_turn(task)
    for turn in range(1, 11):
        await asyncio.sleep(0)
        assert sum(task.cancelling() for task in tasks) == turn * FEWEST_IN_A_TURN
    await asyncio.wait(tasks)
