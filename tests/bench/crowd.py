"""Many users of one server, in a process of their own so that they do not delay the benchmark's time stamps.

python crowd.py PORT USER COMMAND KEY READY LIKE_OPENSSH WEB reads calls of Members' methods, a JSON list a line, and
prints the results.
"""

import asyncio
import gc
import json
import os
import random
import resource
import sys
from collections import deque
from contextlib import asynccontextmanager
from functools import partial
from time import perf_counter

from peers import READY
from user import Sink

#: Keys that are in no escape sequence and not in the status line, so that each one's echo can be told in the output.
KEYS = [bytes([key]) for key in b'!"#$%&*+,-./<^_|~']
KEYS_A_SECOND = 5
#: Output that follows other output within this time is taken for the rest of the same frame.
SAME_FRAME = 0.02
IGNORE = 2
LEAVE_FULL_SCREEN = b"\x1b[?1049l"


class Member(Sink):
    """One user of a crowd."""

    def __init__(self, ready):
        super().__init__()
        self.awaited = ready
        self.tail = b""
        self.frames = self.typed = 0
        self.frame_began = 0.0
        self.unanswered = deque()
        self.waits = []

    async def open(self, *login, like_openssh, web):
        await super().open(*login, like_openssh=like_openssh, web=web)
        if not web:
            # OpenSSH sends no IGNORE packet before each key, and asyncssh's would be charged to the server.
            send = self.connection.send_packet
            self.connection.send_packet = lambda kind, *fields, **more: kind == IGNORE or send(kind, *fields, **more)
        await self.arrived.wait()

    def data_received(self, data, datatype):
        now, at = perf_counter(), 0
        if now - self.frame_began > SAME_FRAME:
            self.frames, self.frame_began = self.frames + 1, now
        while self.unanswered and (at := data.find(self.unanswered[0][0], at)) >= 0:
            self.waits.append(now - self.unanswered.popleft()[1])
        if not self.arrived.is_set() and self.awaited in self.tail + data:
            self.arrived.set()
        self.tail = (self.tail + data)[-400:]

    def press(self):
        key, self.typed = KEYS[self.typed % len(KEYS)], self.typed + 1
        self.unanswered.append((key, perf_counter()))
        self.channel.write(key)


class Members:
    """The crowd, as its own process has it. The benchmark calls these methods through a Crowd."""

    def __init__(self, port, user, command, key, ready, like_openssh, web):
        self.login = int(port), user, command or None, key
        self.ready, self.like_openssh, self.web = ready.encode(), bool(like_openssh), web
        self.members = []

    async def grow_to(self, count, at_once=4):
        async def open_some():
            while len(self.members) < count:
                self.members.append(member := Member(self.ready))
                async with asyncio.timeout(120):
                    await member.open(*self.login, like_openssh=self.like_openssh, web=self.web)

        await asyncio.gather(*(open_some() for _ in range(at_once)))

    async def run_on(self, cores):
        os.sched_setaffinity(0, cores)

    async def frames_a_second(self, seconds):
        before, start = sum(member.frames for member in self.members), perf_counter()
        await asyncio.sleep(seconds)
        return (sum(member.frames for member in self.members) - before) / (perf_counter() - start)

    async def type(self, count, seconds, patience):
        """`count` users of `typing` type at KEYS_A_SECOND, answered or not, and then wait `patience` for the rest.

        Returns the 99th percentile of a key's time in seconds, the share of keys unanswered, and how late we ended.
        """
        typists, start = self.members[:count], perf_counter()
        await _press_in_time(typists, seconds)
        end = perf_counter()
        while any(member.unanswered for member in typists) and perf_counter() < end + patience:
            await asyncio.sleep(0.05)
        missing = [perf_counter() - since for member in typists for _, since in member.unanswered]
        waits = sorted([wait for member in typists for wait in member.waits] + missing)
        for member in typists:
            member.waits.clear()
            member.unanswered.clear()
        return waits[len(waits) * 99 // 100], len(missing) / len(waits), end - start - seconds

    async def press_for(self, count, seconds):
        """`count` users of any workload type at KEYS_A_SECOND. Returns the number of keys, once output has ended."""
        typists = self.members[:count]
        keys = await _press_in_time(typists, seconds)
        frames = None
        while frames != (frames := sum(member.frames for member in typists)):
            await asyncio.sleep(0.1)
        for member in typists:
            member.waits.clear()
            member.unanswered.clear()
        return keys

    async def drop(self):
        while self.members:
            self.members.pop().connection.abort()

    async def restored(self):
        """Wait until the server has closed every connection, and count the terminals that it put back."""
        for member in self.members:
            await member.connection.wait_closed()
        return sum(LEAVE_FULL_SCREEN in member.tail for member in self.members)


async def _press_in_time(typists, seconds):
    chance = random.Random(0)
    phases = [chance.random() for _ in typists]
    keys = range(round(seconds * KEYS_A_SECOND))
    schedule = sorted(((n + phase) / KEYS_A_SECOND, who) for who, phase in enumerate(phases) for n in keys)
    start = perf_counter()
    for when, who in schedule:
        if (early := start + when - perf_counter()) > 0 or who % 16 == 0:
            await asyncio.sleep(early)
        typists[who].press()
    return len(schedule)


class Crowd:
    """Has the methods of Members, and runs them in the crowd's process."""

    def __init__(self, process, what):
        self._process, self._what = process, what

    def __getattr__(self, method):
        return partial(self._call, method)

    async def _call(self, *call):
        self._process.stdin.write(json.dumps(call).encode() + b"\n")
        if not (line := await self._process.stdout.readline()):
            raise RuntimeError(f"{call} failed for {self._what}")
        return json.loads(line)


@asynccontextmanager
async def crowd_on(peer, workload, count, like_openssh=False):
    """A Crowd of `count` sessions, each of which has had its first output."""
    user, command = peer.login(workload)
    arguments = [peer.port, user, command or "", peer.key or "", READY.get(workload, ""), like_openssh or ""]
    arguments.append(peer.web or "")
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, __file__, *map(str, arguments), stdin=pipe, stdout=pipe
    )
    try:
        crowd = Crowd(process, f"{workload} on {peer.name}")
        await crowd.grow_to(count)
        yield crowd
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def obey(members):
    gc.disable()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    calls = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(calls), sys.stdin)
    async for line in calls:
        method, *arguments = json.loads(line)
        print(json.dumps(await getattr(members, method)(*arguments)), flush=True)


if __name__ == "__main__":
    asyncio.run(obey(Members(*sys.argv[1:])))
