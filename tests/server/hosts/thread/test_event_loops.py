"""What a script's asyncio loop leaves to the garbage collector."""

import gc
import signal
import sys

import pytest


@pytest.mark.filterwarnings("ignore::ResourceWarning")
async def test_a_loop_that_is_left_open_does_not_reset_the_servers_signals(hosted):
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        terminal = await hosted("""
            import asyncio, signal
            asyncio.new_event_loop().add_signal_handler(signal.SIGUSR1, int)
        """)
        assert await terminal.wait() == 0
        gc.collect()
        assert signal.getsignal(signal.SIGUSR1) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGUSR1, before)


async def test_a_killed_scripts_tasks_run_no_further_and_say_nothing(hosted, tmp_path, monkeypatch, caplog):
    ignored = []
    monkeypatch.setattr(sys, "unraisablehook", ignored.append)
    terminal = await hosted(
        """
        import asyncio, os, sys
        async def tidy(path):
            try:
                await asyncio.sleep(600)
            finally:
                os.mkdir(path)
                await asyncio.sleep(0)
        async def main():
            waiting = asyncio.create_task(tidy(sys.argv[1]))
            await asyncio.sleep(0)
            unstarted = asyncio.create_task(tidy(sys.argv[1]))
            os._exit(3)
        asyncio.run(main())
        """,
        tmp_path / "ran",
    )
    assert await terminal.wait() == 3
    gc.collect()
    assert not (tmp_path / "ran").exists()
    assert not ignored
    assert not [record for record in caplog.records if record.name == "asyncio"]
