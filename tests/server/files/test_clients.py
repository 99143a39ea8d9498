"""Real clients move files in and out of a home."""

import asyncio
import os
import random

import paramiko
import pytest

from curseskit_server import App, SetupError
from tests.server.files.clients import User
from tests.server.files.conftest import idle

DATA = random.Random(0).randbytes(3_000_001)


async def test_scp_copies_a_tree_there_and_back_with_its_modes_and_times(start, ann, home):
    await start()
    (tree := ann.folder / "tree" / "in ner").mkdir(parents=True)
    (tree / "näme 世界").write_bytes(DATA)
    (tree / "run").touch(0o750)
    os.utime(tree / "run", (1_000_000, 2_000_000))
    assert await ann.scp("-rp", "tree", "127.0.0.1:") == (0, "")
    assert await ann.scp("-rp", "127.0.0.1:~/tree", "back") == (0, "")
    for copy in (home / "tree" / "in ner", ann.folder / "back" / "in ner"):
        assert (copy / "näme 世界").read_bytes() == DATA
        assert ((copy / "run").stat().st_mode & 0o777, (copy / "run").stat().st_mtime) == (0o750, 2_000_000)


async def test_sftp_lists_renames_resumes_and_removes(start, ann, home):
    await start()
    (ann.folder / "data").write_bytes(DATA)
    (home / "data").write_bytes(DATA[:1000])
    for number in range(250):
        (home / f"many{number}").touch()
    script = [
        "pwd",
        "reput data",
        "mkdir d",
        "rename data d/moved",
        "chmod 4700 d/moved",
        "rm note",
        "ls -l d",
        "ls -1",
    ]
    status, said = await ann.sftp(*script)
    assert (status, "Remote working directory: /\n" in said, said.count("many")) == (0, True, 250)
    assert "-rwx------" in said and " 3000001 " in said
    assert ((home / "d" / "moved").read_bytes(), (home / "note").exists()) == (DATA, False)


async def test_paramiko(start, ann, home):
    server = await start()
    (ann.folder / "data").write_bytes(DATA)

    def transfer():
        with paramiko.Transport(("127.0.0.1", server.port)) as transport:
            transport.connect(username="ann", pkey=paramiko.Ed25519Key.from_private_key_file(ann.key_file))
            client = paramiko.SFTPClient.from_transport(transport)
            client.put(ann.folder / "data", "data")
            client.get("data", ann.folder / "back")
            with client.open("note", "a") as note:
                note.write(" and tea")
            with pytest.raises(FileNotFoundError):
                client.stat("missing")
            return sorted(client.listdir())

    assert await asyncio.to_thread(transfer) == ["data", "note"]
    assert ((ann.folder / "back").read_bytes(), (home / "note").read_text()) == (DATA, "milk and tea")


async def test_psftp(start, ann, home):
    server = await start()
    (ann.folder / "data").write_bytes(DATA)
    assert (await ann.run("puttygen", "key", "-o", "key.ppk"))[0] == 0
    (ann.folder / "script").write_text("put data\nget data back\nls\n")
    options = ["-batch", "-b", "script", "-i", "key.ppk", "-P", server.port, "-hostkey", server.fingerprint]
    status, said = await ann.run("psftp", *options, "ann@127.0.0.1")
    assert (status, " note" in said) == (0, True), said
    assert (home / "data").read_bytes() == (ann.folder / "back").read_bytes() == DATA


async def test_the_old_protocol_of_scp_is_told_what_to_use(start, ann, home):
    await start()
    status, said = await ann.scp("-O", "key", "127.0.0.1:")
    assert (status != 0, "Use scp without -O" in said, os.listdir(home)) == (True, True, ["note"])


async def test_with_several_apps_each_has_a_folder(start, ann, homes):
    apps = {name: App(function=idle, home=homes / name, files=name != "shut") for name in ("notes", "game", "shut")}
    await start(apps)
    assert await ann.scp("key", "127.0.0.1:game/") == (0, "")
    assert [path.parts[-3] for path in homes.rglob("key")] == ["game"]
    assert (await ann.sftp("@ls -1")) == (0, "game\nnotes\n")
    for line in ("put key", "put key shut/", "rename game/key notes/key", "rmdir notes"):
        assert (await ann.sftp(line))[0] == 1


async def test_it_is_off_unless_asked_for(start, ann, home, homes):
    await start(files=False)
    assert (await ann.sftp("get note"))[0] != 0
    with pytest.raises(SetupError, match="files works only with --home"):
        App(function=idle, files=True)


async def test_each_user_has_their_own_and_a_guest_with_no_key_has_none(start, ann, home, tmp_path):
    bob = User(tmp_path / "bob", await start())
    assert await bob.sftp("@ls -a") == (0, "")
    status, said = await bob.run("sftp", *bob.openssh, "-oPubkeyAuthentication=no", "127.0.0.1")
    assert (status != 0, "You have no home here" in said) == (True, True)


async def test_an_upload_is_there_for_the_sandboxed_app_and_help_names_sftp(start, ann, sandboxes):
    await start(function=None, exec="cat", args=["letter"], isolation="sandbox")
    (ann.folder / "letter").write_text("dear Bob")
    assert await ann.scp("letter", "127.0.0.1:") == (0, "")
    assert "dear Bob" in (await ann.run("ssh", *ann.openssh, "-tt", "127.0.0.1"))[1]
    assert "sftp HOST" in (await ann.run("ssh", *ann.openssh, "127.0.0.1", "help"))[1]
