import asyncio
import errno
import json
import os
import pty
import re
import stat
import subprocess
import sys

import pytest

from curseskit._emulator import Emulator
from curseskit_clients import Screenshot, connect, launch
from curseskit_server import App, SetupError
from curseskit_server._recordings.folder import Folder
from curseskit_server._recordings.writing import Archive
from tests.server.sessions.looking import cells, drop_and_linger
from tests.support import programs_asleep, require, until


def replay(path):
    """Every screen that a player would show."""
    header, *events = map(json.loads, path.read_text().splitlines())
    assert header["version"] == 2
    assert [at for at, _, _ in events] == sorted(at for at, _, _ in events)
    emulator = Emulator(header["height"], header["width"])
    screens = []
    for _, kind, data in events:
        if kind == "r":
            emulator.resize(*map(int, reversed(data.split("x"))))
        else:
            assert kind == "o"
            emulator.feed(data.encode())
            screens.append(Screenshot(emulator.frame()))
    return screens


def played_by_asciinema(path):
    main, terminal = pty.openpty()  # it wants a controlling terminal
    try:
        command = ["setsid", "--ctty", "--wait", require("asciinema"), "cat", path]
        variables = {"PATH": os.defpath, "HOME": str(path.parent.parent), "LANG": "C.UTF-8"}
        return subprocess.check_output(command, stdin=terminal, env=variables, timeout=60).decode()
    finally:
        os.close(main)
        os.close(terminal)


def recorded(folder, text):
    return until(lambda: any(text in path.read_text() for path in folder.glob("*.cast")))


async def test_a_replay_shows_the_screens_that_the_user_saw(any_counter, tmp_path):
    async with launch(any_counter, record=tmp_path / "casts") as terminal:
        assert "recorded" in terminal.banner
        for count, key in enumerate(["a", "down", "e"], 1):
            await terminal.press(key)
            await terminal.expect(f"count {count}")
        await terminal.expect("corner")
        await programs_asleep()
        await terminal.resize(30, 100)
        await terminal.expect("at 100x30.")
        await terminal.type("q")
        await terminal.wait()
    (path,) = (tmp_path / "casts").iterdir()
    seen = [cells(frame.screen) for frame in terminal.frames if frame.screen.alternate]
    assert len(seen) >= 4
    shown = iter(map(cells, replay(path)))
    assert all(screen in shown for screen in seen)
    assert "count" in played_by_asciinema(path)


async def test_a_recording_goes_on_after_reattaching(counter, tmp_path):
    async with launch(counter, record=tmp_path, linger=60) as first:
        await first.expect("count 0")
        await drop_and_linger(first)
        second = await first.another(term="vt100", rows=10, cols=40)
        await second.type("a")
        last = await second.expect("count 1 at 40x10.")
    (path,) = tmp_path.iterdir()
    assert last.text in [screen.text for screen in replay(path) if screen.size == (10, 40)]


async def test_it_holds_no_keys_and_its_name_and_mode_are_the_servers(tmp_path):
    script = tmp_path / "login.py"
    script.write_text("import getpass\nprint(len(getpass.getpass()), 'letters')\n")
    async with launch(script, record=tmp_path / "casts", user="../../up") as terminal:
        await terminal.expect("Password:")
        await terminal.type("hunter2\n")
        await terminal.expect("7 letters")
    (path,) = tmp_path.rglob("*.cast")
    assert path.parent == tmp_path / "casts"
    assert re.fullmatch(r"\d{8}T\d{6}Z-[0-9a-f]{8}\.cast", path.name)
    assert (stat.S_IMODE(path.stat().st_mode), stat.S_IMODE(path.parent.stat().st_mode)) == (0o600, 0o700)
    assert "hunter2" not in path.read_text()
    assert replay(path)[-1].text == "Password:\n7 letters"


async def test_it_still_plays_after_the_server_is_killed(counter, tmp_path):
    folder = tmp_path / "casts"
    options = ["--no-auth", "--port", "0", "--host-key", tmp_path / "key", "--record", folder, counter.function]
    server = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "curseskit_server", "serve", *options, stdout=subprocess.PIPE
    )
    try:
        port = int(re.search(rb"-p (\d+)", await server.stdout.readline())[1])
        async with connect("127.0.0.1", port, check_host_key=False, key=None) as terminal:
            await terminal.press("e")
            last = await terminal.expect("corner")
            await recorded(folder, "corner")
            server.kill()
    finally:
        if server.returncode is None:
            server.kill()
        await server.communicate()
    (path,) = folder.iterdir()
    assert cells(replay(path)[-1]) == cells(last)
    assert "corner" in played_by_asciinema(path)


async def test_what_was_printed_is_not_recorded_again_at_a_reattach(tmp_path):
    app = App(exec="sh", args=["-c", "echo once; read x; echo end"])
    async with launch(app, record=tmp_path, linger=60) as terminal:
        await terminal.expect("once")
        await drop_and_linger(terminal)
        again = await terminal.another()
        await again.expect("once")
        await again.type("\r")
        await again.wait()
    (path,) = tmp_path.iterdir()
    assert (path.read_text().count("once"), path.read_text().count("end")) == (1, 1)


async def outlives_its_recording(terminal, caplog, reason):
    await terminal.type("n")
    await until(lambda: "recording_stopped" in caplog.text)
    assert reason in caplog.text
    await terminal.type("x")
    await terminal.expect("key x.")


async def test_the_size_limit_stops_the_recording_and_not_the_session(counter, tmp_path, caplog):
    async with launch(counter, record=tmp_path, record_max_bytes=10_000) as terminal:
        await outlives_its_recording(terminal, caplog, "size limit")
    (path,) = tmp_path.iterdir()
    assert path.stat().st_size <= 10_000
    assert "key n." in replay(path)[-1]


async def test_a_full_disk_stops_the_recording_at_a_whole_line(counter, tmp_path, caplog, monkeypatch):
    def write(file, data, write=os.write):
        if not any(os.path.samestat(os.fstat(file), path.stat()) for path in tmp_path.iterdir()):
            return write(file, data)
        if room := 10_000 - os.fstat(file).st_size:
            return write(file, data[:room])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "write", write)
    async with launch(counter, record=tmp_path) as terminal:
        await outlives_its_recording(terminal, caplog, "No space left")
    (path,) = tmp_path.iterdir()
    assert "key n." in replay(path)[-1]


async def test_a_folder_that_cannot_be_made_is_reported_at_the_start(counter, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SetupError, match=r"cannot record in .*give --record another folder"):
        async with launch(counter, record=tmp_path / "file" / "casts"):
            pass


async def test_with_neither_watching_nor_recording_there_is_no_banner(ssh_terminal, counter):
    assert (await ssh_terminal(counter)).banner == ""


async def test_resizes_with_nothing_drawn_between_them_do_not_pile_up(tmp_path):
    archive = Archive(Folder(tmp_path, 1 << 30), 1 << 20, None)
    await archive.close()  # as a disk that hangs: nothing is written any more
    recording = archive.start("0", (24, 80), "title")
    for cols in range(1, 1001):
        recording.resized((24, cols))
    recording.close()
    recording.save(archive.folder, 1 << 20)
    assert [json.loads(line)[1:] for line in recording.path.read_text().splitlines()[1:]] == [["r", "1000x24"]]
