"""When a pump publishes a program's output, and how much of the event loop floods may take."""

import asyncio
import subprocess
import sys
from contextlib import contextmanager

import pytest

from curseskit._delivery.console import turns
from curseskit._internal import Console, FrameScheduler, Inbox, SessionIO, Viewer, load
from curseskit_server._hosts.posix import pty
from tests.support import until

PRELUDE = "import fcntl, os, termios, threading; fcntl.ioctl(0, termios.TIOCSCTTY, 0)\n"


@contextmanager
def running(code):
    end = pty.Pty((24, 80))
    command = [sys.executable, "-S", "-c", PRELUDE + code]
    with subprocess.Popen(command, stdin=end.slave, stdout=end.slave, start_new_session=True) as process:
        try:
            yield end
        finally:
            process.kill()
            end.close()


class Link:
    behind = False

    def __init__(self):
        self.data = bytearray()
        self.write = self.data.extend


async def test_the_frame_of_a_program_that_sleeps_goes_out_with_no_wait_for_more(monkeypatch):
    monkeypatch.setattr(pty, "_SETTLE", 3600)
    monkeypatch.setattr(pty, "TURN", 3600)
    loop, link, xterm = asyncio.get_running_loop(), Link(), load("xterm")
    session_io = SessionIO(xterm, (24, 80), Inbox(100), FrameScheduler(loop, 60))
    session_io.scheduler.attach(Viewer(link, xterm, (24, 80)))
    with running(r"os.write(1, b'\x1b[?1049hpage'); os.read(0, 1)") as end:
        await until(lambda: end.has_output() and end.program_sleeps())
        pump = pty.Pump(session_io, end, Console(session_io, print), loop)
        await until(lambda: b"page" in link.data)
        pump.close()


@pytest.mark.parametrize(
    "code",
    [
        "os.write(1, b'.')\nwhile True: pass",
        "threading.Thread(target=os.read, args=(0, 1)).start(); os.write(1, b'.'); os.read(0, 1)",
        "os.fork() and os.write(1, b'.'); os.read(0, 1)",
    ],
    ids=["running", "threads", "child"],
)
async def test_a_program_that_may_write_more_is_not_taken_to_sleep(code):
    with running(code) as end:
        await until(end.has_output)
        for _ in range(20):
            assert not end.program_sleeps()
            await asyncio.sleep(0)


def test_a_pty_with_no_program_has_none_that_sleeps():
    end = pty.Pty((24, 80))
    assert not end.program_sleeps()
    end.close()
    assert not end.program_sleeps()


def test_a_flood_rests_only_after_a_burst(monkeypatch):
    now, queue, rests = 100.0, turns.Turns(), []
    monkeypatch.setattr(turns, "monotonic", lambda: now)
    for _ in range(8):
        now += turns.BURST / 4
        rests.append(queue.rest(turns.BURST / 4))
        now += rests[-1]
    assert rests == [0] * 4 + [turns.BURST / 4] * 4


def test_floods_queue_for_half_of_the_time(monkeypatch):
    monkeypatch.setattr(turns, "monotonic", lambda: 100.0)
    monkeypatch.setattr(turns, "BURST", 0)
    queue = turns.Turns()
    assert [queue.rest(1) for _ in range(3)] == [1, 3, 5]
