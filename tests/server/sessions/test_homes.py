"""`admin users`, and `--home-keep`."""

import hashlib
import json
import os
import time

import pytest

from curseskit_clients import Identity, launch
from curseskit_server import App, Guests
from curseskit_server._homes import housekeeping
from tests.support import until

DAY = 86400


async def saves(session):
    (session.home / "saved").write_bytes(bytes(range(256)) * 400)
    session.stdscr.addstr(5, 0, "ready")
    session.stdscr.noutrefresh()
    await session.read()


@pytest.fixture
def homes(tmp_path):
    return tmp_path / "homes"


def home_from_before(homes, key, days):
    """A home as a release that kept no record of its owner has left it."""
    (home := homes / hashlib.sha256(key.fingerprint.encode()).hexdigest()[:32]).mkdir(parents=True)
    (home / "old").write_text("x")
    for path in (home / "old", home):
        os.utime(path, (time.time() - days * DAY,) * 2)
    return home


async def test_users_lists_each_home_and_learns_its_owner_when_they_return(homes, tmp_path):
    ann, admin = Identity(), Identity()
    home = home_from_before(homes, ann, 400)
    (tmp_path / "admins").write_text(admin.public_key)
    options = {"auth": Guests(), "admins": tmp_path / "admins", "term": None}
    async with launch(App(function=saves, home=homes), key=admin, command="admin users --json", **options) as first:
        assert await first.wait() == 0
        (before,) = json.loads(first.received)
        assert (before["identity"], before["home"], before["size"]) == (None, str(home), 4096)
        assert before["last_visit"][:10] == time.strftime("%Y-%m-%d", time.gmtime(home.stat().st_mtime))
        await (await first.another(key=ann, user="ann", command=None, term="xterm")).expect("ready")
        await (second := await first.another()).wait()
        (after,) = json.loads(second.received)
        assert (after["identity"], after["user"], after["size"]) == (ann.fingerprint, "ann", 4096 + 102400)
        assert after["last_visit"] > before["last_visit"]
        await (table := await first.another(command="admin users")).wait()
        assert table.received.decode().splitlines()[1].split()[:3] == ["ann", "saves", "104.0K"]
        refused = await first.another(key=ann)
        assert (await refused.wait(), refused.received) == (1, b"")


async def test_only_homes_that_are_old_and_not_in_use_are_removed(homes, caplog, monkeypatch):
    caplog.set_level("INFO")
    monkeypatch.setattr(housekeeping, "LOOK_EVERY", 0.02)
    ann = Identity()
    old, recent = home_from_before(homes, Identity(), 31), home_from_before(homes, Identity(), 29)
    (homes / "the operator's").mkdir()
    os.utime(homes / "the operator's", (0, 0))
    async with launch(App(function=saves, home=homes, home_keep=30 * DAY), key=ann, auth=Guests()) as terminal:
        await terminal.expect("ready")
        await until(lambda: f"home_removed home={old}" in caplog.text)
        (record,) = homes.glob("*.owner")
        os.utime(record, (0, 0))
        # Two more looks have begun since then, so one has ended.
        for _ in range(2):
            later = home_from_before(homes.parent / "made", Identity(), 31)
            later = later.rename(homes / later.name)
            await until(lambda later=later: not later.exists())
        assert (record.with_suffix("") / "saved").exists()
    assert [path.exists() for path in (old, recent, homes / "the operator's")] == [False, True, True]
    assert record.stat().st_mtime > time.time() - DAY


async def test_nothing_is_removed_unless_asked(homes):
    old = home_from_before(homes, Identity(), 9000)
    apps = {"tidy": App(function=saves, home=homes, home_keep=1), "keeps": App(function=saves, home=homes)}
    async with launch(apps, command="keeps") as terminal:
        await terminal.expect("ready")
    assert old.exists()


async def test_a_user_is_told_once_how_long_their_home_is_kept(homes):
    async with launch(App(function=saves, home=homes, home_keep="30d"), key=Identity(), auth=Guests()) as first:
        await first.expect("Your files here are removed if you stay away for 30 days.")
        second = await first.another()
        await second.expect("ready")
        assert b"removed" not in second.received
        await (await first.another(key=None)).expect("your files are removed when this session ends")


async def test_a_sandbox_with_no_home_says_so_before_the_login(sandboxes):
    async with launch(App(exec="true", isolation="sandbox")) as terminal:
        assert terminal.banner == "Files that you save here are removed when your session ends.\n"
