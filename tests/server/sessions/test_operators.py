"""Admins' commands, banned keys, and the same acts from code."""

import asyncio
import logging
from unittest import mock

import pytest

from curseskit_clients import Identity
from curseskit_server import App, AuthorizedKeys, Guests, NoAuth, SetupError
from curseskit_server._auth import bans, watched_file
from curseskit_server._internal import asyncssh
from tests.server.sessions.looking import all_ended, drop_and_linger, is_restored, listed, metrics, refusal
from tests.support import until

ADMIN, PEST = Identity(), Identity()


@pytest.fixture
def banned(tmp_path, monkeypatch):
    monkeypatch.setattr(bans, "CHECK_INTERVAL", 0.02)
    (tmp_path / "banned").touch()
    return tmp_path / "banned"


@pytest.fixture
def start(ssh_terminal, tmp_path, counter, banned, caplog):
    caplog.set_level(logging.INFO, "curseskit")
    (tmp_path / "admins").write_text(ADMIN.public_key)

    async def start(app=counter, **options):
        user = await ssh_terminal(app, admins=tmp_path / "admins", banned_keys=banned, **options)
        await user.expect("count 0")
        return user

    return start


def admin(user, command, **options):
    return user.another(**{"key": ADMIN, "user": "root", "command": command, "term": None} | options)


def events(caplog, name):
    return [record.msg.fields for record in caplog.records if getattr(record.msg, "name", None) == name]


async def test_a_kick_ends_one_session_for_good_and_is_logged(start, any_counter, caplog):
    user = await start(any_counter, linger=600)
    (session,) = await listed(user)
    other = await user.another(key=Identity())
    await other.expect("count 0")
    kick = await admin(user, f"admin kick {session.id}")
    assert (await kick.wait(), kick.received) == (0, f"Ended session {session.id}.\n".encode())
    assert await user.wait() == 1
    assert is_restored(user) and "An operator has ended this session." in user.screen.text
    (ended,) = await until(lambda: events(caplog, "session_ended"))
    assert (ended["session"], ended["reason"], metrics(user).total().lingering) == (session.id, "kicked", 0)
    who = {"by": "admin", "user": "root", "key": ADMIN.fingerprint, "address": "127.0.0.1"}
    assert events(caplog, "kick") == [{"session": session.id, "found": True} | who]
    await other.type("x")
    await other.expect("key x.")


async def test_code_can_kick_a_session_that_lingers(start, caplog):
    user = await start(linger=600)
    (session,) = await listed(user)
    await drop_and_linger(user)
    assert [await user.server.kick(session.id) for _ in range(2)] == [True, False]
    await all_ended(user)
    assert [(act["by"], act["found"]) for act in events(caplog, "kick")] == [("code", True), ("code", False)]
    with pytest.raises(TypeError, match="a session's id"):
        await user.server.kick(session)


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("admin", "admin kick ID | admin ban ID | admin wall TEXT"),
        ("admin kick", "Usage"),
        ("admin wall  ", "Usage"),
        ("admin kick \x1b[2J", "There is no session '^[[2J'"),
        ("admin wall " + "x" * 501, "Nothing was shown: a notice needs 1 to 500 characters, and this has 501."),
    ],
)
async def test_mistakes_are_explained(start, command, answer):
    assert answer in await refusal(await admin(await start(), command))


async def test_only_an_admin_may_and_a_watcher_is_not_one(start, tmp_path):
    watcher = Identity()
    (tmp_path / "watchers").write_text(watcher.public_key)
    user = await start(auth=Guests(), watchers=tmp_path / "watchers")
    for key in (None, PEST, watcher):
        assert "not an admin's" in await refusal(await admin(user, f"admin kick {(await listed(user))[0].id}", key=key))
    assert await listed(user)


async def test_an_admin_may_watch_and_act_on_a_full_server_but_runs_no_app_unless_admitted(start, tmp_path):
    (tmp_path / "team").write_text(PEST.public_key)
    user = await start(auth=AuthorizedKeys(tmp_path / "team"), key=PEST, max_sessions=2)
    assert "may be watched" in user.banner
    assert "may only watch" in await refusal(await admin(user, None, term="xterm"))
    await (await admin(user, "watch", term="xterm")).expect("count 0")
    wall = await admin(user, "admin wall It's  full")
    assert (await wall.wait(), wall.received) == (0, b"Shown on 2 terminals.\n")
    await user.expect("It's full")


async def test_the_word_admin_is_reserved_only_with_admins(ssh_terminal, start, counter):
    apps = {"admin": counter, "other": counter}
    await (await ssh_terminal(apps, command="admin")).expect("count 0")
    with pytest.raises(SetupError, match="cannot be named 'admin'"):
        await start(apps)


@pytest.mark.parametrize(
    ("auth", "line"),
    [(Guests(), "{key}"), (Guests(), 'from="192.0.2.1",unknown {key} Pest'), (NoAuth(), "{fingerprint} for spam")],
)
async def test_a_ban_ends_the_keys_sessions_and_keeps_it_out_until_it_is_lifted(start, banned, auth, line, caplog):
    pest = await start(auth=auth, key=PEST, linger=600)
    lingering, other = await pest.another(key=PEST), await pest.another(key=Identity())
    await lingering.expect("count 0")
    await drop_and_linger(lingering)
    banned.write_text(line.format(key=PEST.public_key.strip(), fingerprint=PEST.fingerprint))
    assert await pest.wait() == 1
    assert is_restored(pest) and "Your key is banned from this server." in pest.screen.text
    await listed(other, lambda sessions: len(sessions) == 1)
    assert [act["key"] for act in events(caplog, "ban")] == [PEST.fingerprint] * 2
    with pytest.raises(ConnectionError, match="banned"):
        await other.another(key=PEST)
    assert metrics(other).refusals["banned"] == 1
    banned.write_text("")
    await (await other.another(key=PEST)).expect("count 0")


@pytest.mark.parametrize("line", ["{fingerprint} came as AAAAAAAA", 'command="echo AAAA {other}" {key} AAAA'])
def test_neither_a_comment_nor_an_option_weakens_a_ban(banned, line):
    banned.write_text(line.format(key=PEST.public_key.strip(), fingerprint=PEST.fingerprint, other=ADMIN.fingerprint))
    assert bans.BanList(banned).identities == {PEST.fingerprint}


async def test_logins_that_wait_together_share_one_reading_of_a_long_list(banned):
    ban_list = bans.BanList(banned)
    banned.write_text("#" * watched_file.MAX_READ_ON_THE_LOOP + f"\n{PEST.fingerprint}\n")
    with mock.patch.object(watched_file, "read_text", wraps=watched_file.read_text) as read_text:
        await asyncio.gather(*(ban_list.refresh() for _ in range(50)))
    assert (read_text.call_count, ban_list.identities) == (1, {PEST.fingerprint})


async def test_a_ban_ends_commands_and_watching_and_shuts_a_connection_that_is_open(start, banned, counter):
    async def wait(command):
        command.stdout.write(b"waiting\n")
        await command.stdin.read()

    user = await start(App(function=counter.function, commands={"wait": wait}), auth=Guests())
    key = asyncssh.generate_private_key("ssh-ed25519")
    watching = await admin(user, "watch", term="xterm")
    await watching.expect("count 0")
    async with asyncssh.connect(
        "127.0.0.1",
        user.server.port,
        username="pest",
        client_keys=[key],
        known_hosts=None,
        config=None,
        agent_path=None,
    ) as connection:
        command = await connection.create_process("wait")
        await command.stdout.readline()
        banned.write_text(f"{key.get_fingerprint()}\n{ADMIN.fingerprint}\n")
        for result in (await command.wait(), await connection.run("wait")):
            assert (result.exit_status, result.stderr) == (1, "Your key is banned from this server.\n")
    assert await watching.wait() == 1


async def test_a_banned_key_loses_to_none_of_the_other_files_and_its_holder_may_use_another(start, banned, tmp_path):
    old, new, authority = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(3))
    lines = [PEST.public_key, *(key.export_public_key().decode() for key in (old, new))]
    (tmp_path / "team").write_text("\n".join([*lines, "cert-authority " + authority.export_public_key().decode()]))
    banned.write_text(f"{old.get_fingerprint()}\n{authority.get_fingerprint()}")
    user = await start(auth=AuthorizedKeys(tmp_path / "team"), key=PEST)
    holder = asyncssh.generate_private_key("ssh-ed25519")
    certified = holder, authority.generate_user_certificate(holder, "id", principals=["ada"])

    def connect(*keys):
        options = {"username": "ada", "known_hosts": None, "config": None, "agent_path": None}
        return asyncssh.connect("127.0.0.1", user.server.port, client_keys=list(keys), **options)

    for key in (old, certified):
        with pytest.raises(asyncssh.PermissionDenied):
            await connect(key)
    async with connect(old, new):
        await until(lambda: metrics(user).refusals["banned"] == 2)


async def test_bans_stay_in_force_while_the_file_is_missing_and_a_bad_line_is_named(start, banned, caplog):
    banned.write_text(f"SHA256:short\n{PEST.fingerprint}\n")
    user = await start(auth=Guests())
    assert [(each["line"], "bans nobody" in each["reason"]) for each in events(caplog, "key_line_refused")] == [
        (1, True)
    ]
    banned.unlink()
    with pytest.raises(ConnectionError, match="banned"):
        await user.another(key=PEST)
    assert len(events(caplog, "keys_unreadable")) == 1
    with pytest.raises(SetupError, match="the banned keys file"):
        await start(auth=NoAuth())


async def test_an_admin_bans_the_user_of_a_session_or_an_identity(start, banned, caplog):
    user = await start(auth=Guests())
    second = await user.another()
    await second.expect("count 0")
    (session, _) = await user.server.sessions()
    for named in (session.id, "account:a pest"):
        assert await (await admin(user, f"admin ban {named}")).wait() == 0
    assert [await user.wait(), await second.wait()] == [1, 1]
    assert banned.read_text().splitlines() == [user.fingerprint, '"account:a pest"']
    acts = [act for act in events(caplog, "ban") if act["by"] == "admin"]
    assert [(act["banned"], act["key"]) for act in acts[:1]] == [(user.fingerprint, ADMIN.fingerprint)]


async def test_a_ban_that_cannot_hold_says_why_and_writes_nothing(start, banned):
    user = await start(auth=Guests(), key=None)
    (session,) = await user.server.sessions()
    for named, why in [(session.id, "admin kick"), ("12345678", "no session"), (ADMIN.fingerprint, "that is you")]:
        assert why in await refusal(await admin(user, f"admin ban {named}"))
    assert (banned.read_text(), user.closed) == ("", False)


async def test_a_ban_needs_a_file(ssh_terminal, counter, tmp_path):
    (tmp_path / "admins").write_text(ADMIN.public_key)
    user = await ssh_terminal(counter, admins=tmp_path / "admins")
    assert "--banned-keys FILE" in await refusal(await admin(user, f"admin ban {user.fingerprint}"))
