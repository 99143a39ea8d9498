"""Users log in and work with a copy of asyncssh in which every private name is another."""

import asyncio
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from curseskit_server._transports.ssh import undocumented
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.rig import line, new_key, open_session
from tests.support import until

ANN, BOB, PEST, ADMIN, AUTHORITY = (new_key() for _ in range(5))

SERVER = """
import asyncio, logging, sys
from curseskit_server import Account, AuthorizedKeys, Check, Guests, serve
logging.basicConfig(stream=sys.stderr, level=logging.INFO, format="%(message)s")

async def app(session):
    for row in range(1, 20):
        session.stdscr.addnstr(row, 0, f"{row} is a row " * 200, session.stdscr.getmaxyx()[1])
    session.stdscr.addstr(0, 0, f"<{session.identity}>")
    session.stdscr.noutrefresh()
    await session.read()
    return 7

async def key(user, key):
    return key.fingerprint == sys.argv[1] and Account("ann")

async def password(user, password):
    return password == "secret"

async def main():
    common = {"port": 0, "host_key": "host_key", "admins": "admins"}
    async with (
        serve(app, auth=Guests(), banned_keys="banned", **common) as guests,
        serve(app, auth=AuthorizedKeys("keys"), **common) as listed,
        serve(app, auth=Check(key=key, password=password), **common) as checked,
    ):
        print(guests.port, listed.port, checked.port, flush=True)
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(main())
"""


def copy_renamed(target):
    """Rename what begins with an underscore, and the other undocumented names that the server looks for."""
    source = Path(asyncssh.__file__).parent
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    (target / "saslprep.py").rename(target / "saslprep_renamed.py")
    for path in target.rglob("*.py"):
        text = path.read_text()
        # The connection's validate_public_key is undocumented, and SSHServer's, which it calls, is not.
        text = re.sub(r"(async def |_conn\.)validate_public_key", r"\1validate_key_renamed", text)
        text = re.sub(r"\b(send_userauth_failure|send_packet|saslprep)\b", r"\1_renamed", text)
        # Handlers are found by names that are put together, such as '_process_' + kind + '_request'.
        path.write_text(re.sub(r"(?<![\w/])(?<!\+ ')_(?=[A-Za-z])", "_renamed_", text))


@pytest.fixture
async def ports(tmp_path):
    copy_renamed(tmp_path / "asyncssh")
    (tmp_path / "keys").write_text(line(ANN) + line(AUTHORITY, "cert-authority"))
    (tmp_path / "admins").write_text(line(ADMIN))
    (tmp_path / "banned").write_text(line(PEST))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", SERVER, ANN.get_fingerprint()]
    server = await asyncio.create_subprocess_exec(*command, cwd=tmp_path, **pipes)
    try:
        said = await asyncio.wait_for(server.stdout.readline(), 60)
        assert said, (await server.stderr.read()).decode()
        yield map(int, said.split())
    finally:
        server.stdin.close()
        log = (await server.communicate())[1].decode()
    assert all(purpose in log for _, purpose in undocumented.NICETIES.values())
    assert "internal_error" not in log


async def test_users_still_log_in_and_work_and_strangers_stay_out(start, ports):
    rig = await start()  # for its clients, which are pointed at the other process

    async def identity(*keys, **options):
        """As whom such a client uses the app, or "refused"."""
        try:
            output = await open_session(await rig.connect(*keys, **options), term_size=(1000, 24))
        except asyncssh.Error:
            return "refused"
        await until(lambda: b"19 is a row" in output.data or output.channel.is_closing())
        if output.channel.is_closing():
            return "refused"
        output.channel.write(b"q")
        assert await output.status() == 7
        return re.search("<(.*)>", output.data.decode())[1]

    def certified(name):
        return BOB, AUTHORITY.generate_user_certificate(BOB, "id", principals=[name])

    guests, listed, checked = ports
    rig.port = guests
    assert [await identity(), await identity(ANN), await identity(PEST)] == ["None", ANN.get_fingerprint(), "refused"]
    process = await rig.openssh("-tt", keys=[BOB])
    await asyncio.wait_for(process.stdout.readuntil(BOB.get_fingerprint().encode()), 15)
    rig.port = listed
    assert [await identity(BOB, ANN), await identity(BOB)] == [ANN.get_fingerprint(), "refused"]
    assert [await identity(certified("ann")), await identity(certified("bob"))] == ["None", "refused"]
    assert (await rig.run_openssh("sessions --json", keys=[BOB, ADMIN]))[0] == 0
    assert (await rig.run_openssh("sessions --json", keys=[ANN]))[0] == 1
    rig.port = checked
    assert [await identity(ANN), await identity(BOB)] == ["account:ann", "refused"]
    assert [await identity(password="secret"), await identity(password="other")] == ["user:ann", "refused"]


def test_the_installed_asyncssh_has_every_name_that_is_looked_for():
    assert undocumented.missing() == []
