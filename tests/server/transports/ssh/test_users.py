"""What users run into, from the client to a real app."""

import asyncio
import hashlib
import json
import random

import pytest

from curseskit import Key, Paste
from tests.server.transports.ssh.rig import line, new_key, open_session
from tests.support import until


async def echo(session):
    """Shows its size, and then each event on a line of its own."""
    session.stdscr.addstr("size:{}x{}\n".format(*session.stdscr.getmaxyx()))
    session.stdscr.noutrefresh()
    async for event in session:
        if isinstance(event, Paste):
            session.stdscr.addstr(f"paste:{hashlib.sha256(event.text.encode()).hexdigest()[:16]}\n")
        elif isinstance(event, Key) and event.name == "x":
            return 3
        elif isinstance(event, Key):
            session.stdscr.addstr(f"key:{event.name}\n")
        session.stdscr.noutrefresh()


async def sees(process, text):
    return await asyncio.wait_for(process.stdout.readuntil(text.encode()), 15)


async def test_without_a_pty_one_line_says_what_to_do(start):
    status, output, said = await (await start(echo)).run_openssh("-T")
    assert (status, output, "ssh -t" in said) == (1, b"", True)


async def test_a_command_is_never_run(start, tmp_path):
    rig = await start({"one": echo, "two": echo})
    status, output, _ = await rig.run_openssh("-tt", f"touch {tmp_path / 'ran'}")
    assert (status, b"commands are not run here" in output, (tmp_path / "ran").exists()) == (1, True, False)


@pytest.mark.parametrize(("asked", "given"), [((0, 0), b"size:24x80"), ((2**32 - 1,) * 2, b"size:40x90")])
async def test_sizes_are_clamped_and_term_is_no_path(start, asked, given):
    rig = await start(echo, max_rows=40, max_cols=90)
    output = await open_session(await rig.connect(), term_size=asked, term_type="../../etc/passwd")
    await until(lambda: given in output.data)


async def test_sessions_that_share_a_connection_count(start):
    connection = await (await start(echo, max_sessions=2)).connect()
    first, _, third = [await open_session(connection) for _ in range(3)]
    assert (await third.status(), b"server is full" in third.data) == (1, True)
    first.channel.write(b"x")
    assert await first.status() == 3
    fourth = await open_session(connection)
    await until(lambda: b"size:" in fourth.data)


async def test_a_megabyte_pasted_into_openssh_arrives_whole_and_keys_before_eof_are_handled(start):
    process = await (await start(echo)).openssh("-tt")
    text = random.Random(4).randbytes(1 << 19).hex().encode()
    await sees(process, "size:")
    process.stdin.write(b"\x1b[200~" + text + b"\x1b[201~")
    await sees(process, hashlib.sha256(text).hexdigest()[:16])
    process.stdin.write(b"\xff\x1ax")
    process.stdin.close()
    assert await process.wait() == 3


async def test_openssh_reattaches_and_watches_on_an_open_server(start, tmp_path):
    own, other, watcher = new_key(), new_key(), new_key()
    (tmp_path / "watchers").write_text(line(watcher))
    rig = await start(echo, linger=60, watchers=tmp_path / "watchers")
    first = await rig.openssh("-tt", keys=[own, other])
    first.stdin.write(b"k")
    await sees(first, "key:k")
    first.kill()
    await until(lambda: rig.server._parts.metrics.total().lingering)
    await sees(await rig.openssh("-tt", keys=[own, other]), "key:k")
    await sees(await rig.openssh("-tt", "watch", keys=[other, watcher]), "key:k")
    assert len(json.loads((await rig.run_openssh("sessions --json", keys=[other, watcher]))[1])) == 1
    assert "not allowed to watch" in (await rig.run_openssh("sessions", keys=[other]))[2]
    await sees(await rig.openssh("-tt"), "size:")
