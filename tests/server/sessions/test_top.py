"""`admin top`, and the bound on one person's sessions."""

import json
import re
import sys

import pytest

from curseskit_clients import Identity
from curseskit_server import App, Guests
from curseskit_server._routes import top
from tests.server.sessions.looking import drop_and_linger, is_restored, refusal

ADMIN = Identity()
HOG = """
import time
held = b"x" * (60 << 20)
while time.process_time() < 0.3:
    pass
print("done")
input()
"""


@pytest.fixture
async def users(ssh_terminal, tmp_path, counter):
    """One user of a program that has worked hard, and one of a coroutine app, on a server that is now full."""
    (tmp_path / "admins").write_text(ADMIN.public_key)
    apps = {"hog": App(exec=sys.executable, args=["-c", HOG]), "counter": counter}
    hog = await ssh_terminal(apps, command="hog", user="語 ada", admins=tmp_path / "admins", max_sessions=2)
    other = await hog.another(command="counter", user="grace")
    await hog.expect("done")
    await other.expect("count 0")
    return hog, other


async def answer(user, command):
    admin = await user.another(key=ADMIN, command=command, term=None)
    assert await admin.wait() == 0
    return admin.received.decode()


async def test_json_has_real_figures_for_a_process_and_none_for_what_is_unknown(users):
    hog, other = json.loads(await answer(users[0], "admin top --json"))
    listed = json.loads(await answer(users[0], "sessions --json"))
    assert hog.keys() - listed[0].keys() == {"identity", "address", "cpu_seconds", "memory"}
    assert (hog["id"], hog["identity"], hog["address"]) == (listed[0]["id"], users[0].fingerprint, "127.0.0.1")
    assert hog["cpu_seconds"] >= 0.25
    assert 60 << 20 < hog["memory"] < 100 << 20
    assert (other["app"], other["cpu_seconds"], other["memory"]) == ("counter", None, None)


async def test_with_no_terminal_it_prints_one_table(users):
    heading, hog, other, note = (await answer(users[0], "admin top")).splitlines()
    assert heading.split() == ["ID", "USER", "APP", "CPU", "MEMORY", "IDLE", "ADDRESS", "IDENTITY"]
    assert re.search(rf"語 ada +hog +\d+\.\ds +\d\d\.\dM .* 127.0.0.1 +{re.escape(users[0].fingerprint)}$", hog)
    assert re.search(r"grace +counter +\? +\? ", other)
    assert note.startswith("? is")


async def test_on_a_terminal_it_is_live_and_can_be_ordered(users, monkeypatch):
    monkeypatch.setattr(top, "REFRESH", 0.05)
    admin = await users[0].another(key=ADMIN, command="admin top")
    await admin.expect(re.compile(r"2 sessions\..*\n.*CPU%.*\n.* hog +\d+% .*\n.* counter +\? "))
    await admin.press("right", "right", "right")
    await admin.expect(users[0].fingerprint)
    await users[0].press("enter")
    await admin.expect("1 session.")
    await admin.type("q")
    assert await admin.wait() == 0
    assert is_restored(admin)


async def test_only_an_admin_sees_it(users):
    assert "not an admin's" in await refusal(await users[0].another(command="admin top --json", term=None))


async def test_one_person_has_only_so_many_sessions_and_their_own_that_linger_give_way(ssh_terminal, counter):
    apps = {"one": counter, "two": counter}
    first = await ssh_terminal(apps, command="one", auth=Guests(), max_sessions_per_user=1, linger=60)
    await first.expect("count 0")
    assert "You have too many sessions" in await refusal(await first.another(command="two"))
    for key in (Identity(), None, None):
        await (await first.another(key=key)).expect("count 0")
    await drop_and_linger(first)
    await (await first.another(command="two")).expect("count 0")
    assert [each.app for each in await first.server.sessions() if each.identity == first.fingerprint] == ["two"]
