"""A transfer reaches the home and nothing else, within the user's limits."""

import os
import pwd
import struct

import asyncssh
import pytest

from curseskit_server._files import tree
from tests.support import until

MB = 1 << 20


def snapshot(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mode, path.stat().st_mtime) for path in folder.iterdir()}


@pytest.mark.parametrize("way", ["absolute", "relative", "folder/secret", "up/outside/secret", "magic"])
async def test_no_planted_link_leads_out(start, ann, home, tmp_path, way):
    (outside := tmp_path / "outside").mkdir()
    (secret := outside / "secret").write_text("the server's")
    links = {"absolute": secret, "relative": "../../outside/secret", "folder": outside, "up": "../.."}
    for name, target in (links | {"magic": f"/proc/self/root{secret}"}).items():
        (home / name).symlink_to(target)
    assert (home / way).read_text() == "the server's"
    before = snapshot(outside)
    await start()
    async with ann.client() as client:
        attempts = [
            *(client.open(way, mode) for mode in ("r", "w", "a")),
            *(client.stat(way), client.chmod(way, 0o777), client.utime(way, (1, 1)), client.truncate(way, 0)),
            *(client.listdir("folder"), client.mkdir("folder/new"), client.remove("folder/secret")),
            *(client.rename("folder/secret", "mine"), client.posix_rename("note", "folder/secret")),
        ]
        for attempt in attempts:
            with pytest.raises(asyncssh.SFTPPermissionDenied, match="leads out of your home"):
                await attempt
    assert snapshot(outside) == before


async def test_every_path_is_inside_and_a_link_within_the_home_works(start, ann, home):
    (home / "d").mkdir()
    (home / "d" / "link").symlink_to("../note")
    os.mkfifo(home / "pipe")
    await start()
    async with ann.client() as client:
        for path in ("../../note", "//note", "/d/link", "d/../../../note"):
            async with client.open(path) as file:
                assert await file.read() == "milk"
        for path in ("/etc/passwd", "../../host_key", f"../{home.name}.owner", str(home / "note")):
            assert not await client.exists(path)
        with pytest.raises(asyncssh.SFTPFailure, match="not a plain file"):
            await client.open("pipe")
        with pytest.raises(asyncssh.SFTPOpUnsupported):
            await client.symlink("/etc/passwd", "planted")
        await client.chmod("/", 0o777)
    assert home.stat().st_mode & 0o777 == 0o700


async def test_an_upload_past_the_limit_fails_in_words_and_deleting_makes_room(start, ann, home):
    await start(max_home_size="4M")
    (ann.folder / "three").write_bytes(os.urandom(3 * MB))
    assert await ann.scp("three", "127.0.0.1:first") == (0, "")
    status, said = await ann.scp("three", "127.0.0.1:second")
    assert (status, said.count("Your files would pass the limit of 4 MB. Delete some")) == (1, 1)
    assert sum(path.stat().st_blocks * 512 for path in home.iterdir()) <= 4 * MB
    assert (await ann.sftp("rm first", "put three second"))[0] == 0
    assert (home / "second").read_bytes() == (ann.folder / "three").read_bytes()


async def test_a_home_that_is_over_the_limit_can_be_read_and_loses_nothing(start, ann, home):
    (home / "large").write_bytes(os.urandom(2 * MB))
    await start(max_home_size="1M")
    assert (await ann.sftp("put key note"))[0] == (await ann.sftp("mkdir new"))[0] == 1
    assert (await ann.sftp("get large", "get note"))[0] == 0
    assert (ann.folder / "note").read_text() == "milk"


@pytest.mark.parametrize("way", ["empty files", "removed files", "two transfers", "a hole"])
async def test_there_is_no_way_around_the_limit(start, ann, home, way):
    await start(max_home_size="1M")
    async with ann.client() as first, ann.client() as second:
        with pytest.raises(asyncssh.SFTPFailure, match="1 MB"):
            for step in range(300 if way == "empty files" else 11):
                file = await (second if step % 2 and way == "two transfers" else first).open(str(step), "wb")
                if way == "empty files":
                    await file.close()
                else:
                    await file.write(bytes(100_000), 1 << 40 if way == "a hole" else 0)
                if way == "removed files":
                    await first.remove(str(step))


async def test_open_files_are_bounded_and_closed_when_the_client_goes(start, ann, home):
    await start()

    def held():
        return [name for name in os.listdir("/proc/self/fd") if str(home) in os.path.realpath(f"/proc/self/fd/{name}")]

    async with ann.connect() as connection:
        client = await connection.start_sftp_client()
        for _ in range(tree.MAX_OPEN):
            await client.open("note")
        with pytest.raises(asyncssh.SFTPFailure, match="64 files open"):
            await client.open("note")
        assert len(held()) > tree.MAX_OPEN
        connection.abort()
    await until(lambda: not held())


async def test_a_packet_that_is_cut_short_is_answered_and_a_huge_one_ends_the_transfer(start, ann):
    await start()
    async with ann.connect() as connection:
        process = await connection.create_process(subsystem="sftp", encoding=None)
        process.stdin.write(struct.pack(">IBII", 9, 3, 7, 1000))
        assert struct.unpack(">4xBII", await process.stdout.readexactly(13)) == (101, 7, 5)
        process.stdin.write(struct.pack(">I", 1 << 31))
        ended = await process.wait()
    assert (ended.exit_status, b"no SFTP packet" in ended.stderr) == (1, True)


async def test_a_transfer_counts_as_a_session_and_a_ban_ends_it(start, ann, home, tmp_path):
    (banned := tmp_path / "banned").touch()
    await start(server_options={"max_sessions_per_user": 1, "banned_keys": banned})
    sftp = await ann.start("sftp", *ann.openssh, "-b", "-", "127.0.0.1")
    sftp.stdin.write(b"@ls -1\n")
    assert await sftp.stdout.readline() == b"note\n"
    assert "too many sessions" in (await ann.sftp("ls"))[1]
    banned.write_text(ann.fingerprint)
    assert b"banned" in await sftp.stdout.readline()
    await sftp.communicate(b"get note\n")
    assert (sftp.returncode != 0, (ann.folder / "note").exists()) == (True, False)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
async def test_what_is_uploaded_belongs_to_the_account_that_the_app_runs_as(start, ann, home):
    await start(function=None, exec="true", run_as="nobody")
    assert (await ann.sftp("mkdir d", "put key d"))[0] == 0
    assert {path.stat().st_uid for path in home.rglob("*")} == {pwd.getpwnam("nobody").pw_uid}
