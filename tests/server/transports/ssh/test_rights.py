"""Identities, bans, and rights that end while a connection is open."""

import asyncio
import os
import time

import pytest

from curseskit_server import Account, AuthorizedKeys, Check, Guests, SetupError
from curseskit_server._auth.bans import BanList
from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.rig import line, new_key, open_session
from tests.support import until

ANN, LAPTOP, BOB, AUTHORITY = (new_key() for _ in range(4))


async def app(session):
    session.stdscr.addstr(f"<{session.identity}>")
    keys = ""
    while True:
        session.stdscr.noutrefresh()
        keys += (await session.read()).name
        session.stdscr.addstr(len(keys), 0, f"[{keys}]")


async def shown(connection):
    """A new session's output, once it has shown who is there or has been refused."""
    output = await open_session(connection)
    await until(lambda: b">" in output.data.partition(b"<")[2] or output.channel.is_closing())
    if output.channel.is_closing():
        await output.status()
    return output


async def identity(rig, *keys, **options):
    """As whom such a client gets in, or "refused"."""
    try:
        output = await shown(await rig.connect(*keys, **options))
    except asyncssh.DisconnectError:
        return "refused"
    return output.data.decode().partition("<")[2].partition(">")[0]


async def owner_of_key(user, key):
    if key.fingerprint in (ANN.get_fingerprint(), LAPTOP.get_fingerprint()):
        return Account("ann")
    return key.fingerprint == BOB.get_fingerprint()


async def owner_of_password(user, password):
    return Account("ann") if password == "ann's" else password == "shared"


CHECK = Check(key=owner_of_key, password=owner_of_password)


async def test_several_keys_and_a_password_are_one_person_who_can_reattach(start):
    rig = await start(app, auth=CHECK, linger=60)
    typed = b""
    for key, keys, options in ((b"a", [ANN], {}), (b"b", [LAPTOP], {"user": "x"}), (b"c", [], {"password": "ann's"})):
        connection = await rig.connect(*keys, **options)
        output = await shown(connection)
        assert b"<account:ann>" in output.data
        output.channel.write(key)
        typed += key
        await until(lambda output=output, typed=typed: b"[%s]" % typed in output.data)
        connection.abort()
        while not all(each.state == "lingering" for each in await rig.server.sessions()):
            await asyncio.sleep(0.01)
    assert len(await rig.server.sessions()) == 1


async def test_no_name_that_a_client_chooses_is_anothers_identity(start):
    rig = await start(app, auth=CHECK)
    assert await identity(rig, BOB) == BOB.get_fingerprint()
    for name in ("ann", "account:ann", BOB.get_fingerprint()):
        assert await identity(rig, user=name, password="shared") == f"user:{name}"
    assert await identity(await start(app, auth=Guests()), user="account:ann") == "None"


@pytest.mark.parametrize("name", [None, "", 7, "a\nb", "x" * 257])
async def test_an_account_with_no_sound_name_refuses(start, caplog, name):
    async def check(user, key):
        return Account(name)

    assert await identity(await start(app, auth=Check(key=check)), ANN) == "refused"
    assert "an Account needs a name" in caplog.text


async def test_a_ban_on_an_identity_holds_for_all_its_keys_and_ends_its_sessions(start, tmp_path):
    (banned := tmp_path / "banned").touch()
    rig = await start(app, auth=CHECK, banned_keys=banned)
    connection = await rig.connect(ANN)
    running = await shown(connection)
    banned.write_text("account:ann  # spam\nuser:Bob Lee\n")
    assert b"banned" in (await shown(connection)).data
    assert await running.status() == 1
    assert [await identity(rig, LAPTOP), await identity(rig, password="ann's")] == ["refused"] * 2
    found = [await identity(rig, user=name, password="shared") for name in ("Bob Lee", "Bob")]
    assert found == ["refused", "user:Bob"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ending", ["", "\r\n"])
async def test_adding_to_the_ban_file_keeps_its_bans_and_adds_just_one(tmp_path, encoding, ending):
    (path := tmp_path / "banned").write_bytes(f"# née\r\n{line(ANN).strip()}{ending}".encode(encoding))
    names = [f"user:{BOB.get_fingerprint()}", f"user:x\n{line(BOB)}", "account:Zoë # 1", LAPTOP.get_fingerprint()]
    bans = BanList(path)
    await asyncio.gather(*map(bans.add, names))
    assert bans.identities == BanList(path).identities == {ANN.get_fingerprint(), *names}
    path.unlink()
    with pytest.raises(SetupError, match="cannot add to the banned keys file"):
        await bans.add("user:late")


async def test_a_removed_key_starts_nothing_new_over_its_control_master(start, tmp_path):
    for name in ("keys", "admins"):
        (tmp_path / name).write_text(line(ANN) + line(BOB))
    rig = await start(app, auth=AuthorizedKeys(tmp_path / "keys"), admins=tmp_path / "admins")
    shared = [f"ControlPath=/tmp/curseskit-test-{os.getpid()}", "ControlMaster=auto"]
    master = await rig.openssh("-tt", keys=[ANN], options=shared)
    await master.stdout.readuntil(b"<SHA256:")
    assert (await rig.run_openssh("admin wall hello", options=shared))[0] == 0
    (tmp_path / "admins").write_text(line(BOB))
    assert (await rig.run_openssh("admin wall hello", options=shared))[0] == 1
    await (await rig.openssh("-tt", options=shared)).stdout.readuntil(b"<SHA256:")
    (tmp_path / "keys").write_text(line(BOB))
    status, output, _ = await rig.run_openssh("-tt", options=shared)
    assert (status, b"no longer admitted" in output, rig.refusals["rights_ended"]) == (1, True, 1)
    master.stdin.write(b"kk")
    await master.stdout.readuntil(b"[kk]")
    master.terminate()  # so that it removes its socket
    await master.wait()


@pytest.mark.parametrize("change", ['expiry-time="20010101"', 'from="192.0.2.7"', "no-pty"])
async def test_a_changed_line_applies_to_the_next_session(start, tmp_path, change):
    (keys := tmp_path / "keys").write_text(line(ANN))
    connection = await (await start(app, auth=AuthorizedKeys(keys))).connect(ANN)
    assert b"<SHA256:" in (await shown(connection)).data
    keys.write_text(line(ANN, change))
    assert b"no longer admitted" in (await shown(connection)).data


async def test_so_does_the_end_of_a_certificate(start, tmp_path, monkeypatch):
    (keys := tmp_path / "keys").write_text(line(AUTHORITY, "cert-authority"))
    certificate = AUTHORITY.generate_user_certificate(ANN, "id", principals=["ann"], valid_before="+1h")
    connection = await (await start(app, auth=AuthorizedKeys(keys))).connect((ANN, certificate))
    assert ANN.get_fingerprint().encode() in (await shown(connection)).data
    later = time.time() + 7200
    monkeypatch.setattr(time, "time", lambda: later)
    assert b"no longer admitted" in (await shown(connection)).data


async def test_a_check_is_asked_again_for_each_later_session(start):
    answers = [Account("ann"), Account("ann"), Account("bob"), False]

    async def check(user, key):
        return answers.pop(0)

    connection = await (await start(app, auth=Check(key=check))).connect(ANN)
    assert [b"<account:ann>" in (await shown(connection)).data for _ in range(4)] == [True, True, False, False]
    assert not answers


@pytest.mark.parametrize("option", ["auth", "admins", "watchers", "banned_keys"])
@pytest.mark.parametrize(("name", "mode"), [("keys", 0o666), (".", 0o777)])
async def test_a_file_that_others_could_change_stops_the_start(start, tmp_path, option, name, mode):
    (folder := tmp_path / "folder").mkdir()
    (folder / "keys").write_text(line(ANN))
    (tmp_path / "link").symlink_to(folder / "keys")
    options = {option: AuthorizedKeys(tmp_path / "link") if option == "auth" else tmp_path / "link"}
    await start(**options)
    (folder / name).chmod(mode)
    with pytest.raises(SetupError, match=f"run: chmod go-w {folder / name}$"):
        await start(**options)


async def test_if_that_happens_later_the_file_admits_nobody_and_bans_stay(start, tmp_path):
    (keys := tmp_path / "keys").write_text(line(ANN) + line(BOB))
    (banned := tmp_path / "banned").write_text(line(BOB))
    rig = await start(auth=AuthorizedKeys(keys), banned_keys=banned)
    banned.chmod(0o666)
    banned.write_text("")
    assert (bool(await rig.login(ANN)), await rig.login(BOB)) == (True, None)
    keys.chmod(0o666)
    assert await rig.login(ANN) is None


async def test_a_host_key_that_others_can_read_stops_the_start(start, tmp_path):
    new_key().write_private_key(tmp_path / "key")
    (tmp_path / "key").chmod(0o640)
    with pytest.raises(SetupError, match=f"run: chmod 600 {tmp_path}/key$"):
        await start(host_key=tmp_path / "key")


async def test_what_a_container_is_given_read_only_is_used(start, tmp_path, monkeypatch):
    """The files are another user's, the host key is readable, and their folder is as Kubernetes makes it."""
    (folder := tmp_path / "mounted").mkdir()
    (folder / "keys").write_text(line(ANN))
    new_key().write_private_key(folder / "key")
    (folder / "key").chmod(0o444)
    folder.chmod(0o777)
    options = {"auth": AuthorizedKeys(folder / "keys"), "host_key": folder / "key"}
    monkeypatch.setattr(os, "geteuid", lambda: 54321)
    with pytest.raises(SetupError, match="run: ch"):
        await start(**options)
    usual = os.statvfs(folder)
    monkeypatch.setattr(os, "statvfs", lambda path: os.statvfs_result((*usual[:8], os.ST_RDONLY, usual[9])))
    assert await (await start(**options)).login(ANN)
