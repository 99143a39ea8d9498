"""What a sandbox can and cannot do, and the servers that refuse to start since it could do more."""

import os
import pwd
import shutil
from pathlib import Path

import pytest

from curseskit_clients import Identity, connect
from curseskit_server import App, Guests, NoAuth, SetupError, serve
from curseskit_server._hosts.offering import CHECKED_AT_START
from curseskit_server._hosts.process import sandbox_rules
from curseskit_server._hosts.process.forkserver.sandbox import landlock
from tests.server.cli.running import serving
from tests.server.hosts.process.probing import check, targets
from tests.support import missing, until

pytestmark = pytest.mark.usefixtures("sandboxes")


def shell(script, **options):
    return App(exec="sh", args=("-c", script), isolation="sandbox", **options)


async def start(app, **options):
    async with serve(app, port=0, auth=NoAuth(), **options):
        pass


async def test_each_guard_holds_for_a_python_app_of_the_servers_own_user():
    with targets((os.geteuid(), os.getegid())) as made:
        async with serving("--config", made.config, cwd=made.folder / "state") as server:
            check(await made.outcomes(server, server.process.pid), as_root=os.geteuid() == 0)


@pytest.mark.skipif(os.geteuid() != 0, reason="the other test of the guards has run as an ordinary user")
@pytest.mark.slow
async def test_each_guard_holds_for_a_command_of_an_ordinary_user():
    nobody = pwd.getpwnam("nobody")
    python = shutil.which("python3", path=os.defpath) or missing("the system's python3")
    code = Path(__file__).with_name("probe.py").read_text()
    app = {"exec": python, "args": ["-ISc", code], "run_as": "nobody"}
    with targets((nobody.pw_uid, nobody.pw_gid), **app) as made:
        # A command's folder is not its own, as a script's is.
        config = made.config.read_text().replace('"../readable"', '"../readable:."')
        made.config.write_text(f'allow_read = "."\n{config}')
        async with serving("--config", made.config, cwd=made.folder / "state") as server:
            check(await made.outcomes(server, server.process.pid), as_root=False, beside_server=False)


async def test_it_starts_in_a_home_that_is_removed_with_its_temporary_folder(ssh_terminal):
    script = 'for at in . "$TMPDIR"; do mkdir -p "$at/a/b" && chmod 0 "$at/a" || exit; done; '
    terminal = await ssh_terminal(shell(script + 'echo "$PWD" "$HOME" "$TMPDIR" ready; read x'), cols=250)
    folder, home, scratch, _ = (await terminal.expect("ready")).text.split()
    assert folder == home != scratch
    assert [Path(each).stat().st_mode & 0o777 for each in (home, scratch)] == [0o700, 0o700]
    await terminal.drop()
    await until(lambda: not os.path.exists(home) and not os.path.exists(scratch))


async def test_a_key_comes_back_to_its_home(ssh_terminal, tmp_path):
    app, key, guests = shell("echo x >>visits; wc -l <visits", home=tmp_path / "homes"), Identity(), Guests()
    for who, visits in ((key, "1"), (Identity(), "1"), (key, "2")):
        terminal = await ssh_terminal(app, key=who, auth=guests)
        assert (await terminal.wait(), terminal.screen.text) == (0, visits)


async def test_one_sandbox_at_its_bound_of_processes_leaves_another_its_own(ssh_terminal, write):
    code = """
import os, signal
count = 1
try:
    while count < 20:
        os.fork() or (signal.pause(), os._exit(0))
        count += 1
except BlockingIOError:
    pass
input(f"{count} processes")
"""
    first = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", max_processes=5))
    await first.expect("5 processes")
    assert (await (await first.another()).expect("processes")).text == first.screen.text == "5 processes"


async def test_processes_that_have_ended_do_not_count(ssh_terminal):
    terminal = await ssh_terminal(shell("for n in $(seq 30); do /bin/true || exit; done; echo done", max_processes=3))
    assert (await terminal.wait(), terminal.screen.text) == (0, "done")


async def test_the_bounds_can_be_changed(ssh_terminal):
    terminal = await ssh_terminal(shell("ulimit -v; ulimit -f", max_memory="2GB", max_file_size="1MB"))
    assert (await terminal.wait(), terminal.screen.text.split()) == (0, [str(2 << 20), "2048"])


@pytest.mark.parametrize(
    ("app", "server", "message"),
    [
        ({}, {"host_key": "app/key"}, r"could read the host key, app/key, because \S+app is a folder of the app's"),
        ({"home": "app/homes"}, {}, "could read the homes"),
        ({}, {"record": "app/casts"}, "could read the recordings"),
        ({"allow_read": ["link"]}, {}, r"could read the host key.*state is named by --allow-read; keep the two"),
        ({"allow_write": ["state"]}, {}, "could read the host key.*--allow-write"),
        ({"allow_write": ["app"]}, {"watchers": "app/app.py"}, "could change the file of --watchers"),
        ({"allow_write": ["app"]}, {}, "could change the app's code"),
        ({"allow_write": [os.path.dirname(os.__file__)]}, {}, "could change the server's code"),
        ({"allow_read": ["none"]}, {}, "--allow-read: there is no none"),
    ],
)
async def test_a_server_whose_secrets_would_be_in_reach_does_not_start(
    write, tmp_path, monkeypatch, app, server, message
):
    monkeypatch.chdir(tmp_path)
    os.mkdir("state")
    os.symlink("state", "link")
    with pytest.raises(SetupError, match=message):
        await start(App(script=write("app.py", ""), isolation="sandbox", **app), **{"host_key": "state/key"} | server)


async def test_the_default_host_key_and_the_homes_of_other_apps_count_too(write, tmp_path, monkeypatch):
    app = App(script=write("app.py", ""), isolation="sandbox")
    with pytest.raises(SetupError, match="could read the homes"):
        await start({"a": app, "b": App(exec="sh", home=tmp_path / "app" / "homes")}, host_key=tmp_path / "key")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "app"))
    with pytest.raises(SetupError, match="could read the host key"):
        await start(app)


async def test_a_late_sandbox_has_its_own_folder_checked_at_start_and_its_imports_at_first_use(
    write, tmp_path, monkeypatch, caplog
):
    first = App(script=write("first/app.py", ""), isolation="sandbox")
    apps = {f"app{number}": first for number in range(CHECKED_AT_START)}
    apps["plain"] = App(script=write("plain/app.py", "input('hello')"), isolation="sandbox")
    apps["importing"] = App(script=write("importing/app.py", "import beside_the_key"), isolation="sandbox")
    monkeypatch.syspath_prepend(state := os.path.dirname(write("state/beside_the_key.py", "")))
    with pytest.raises(SetupError, match="could read the host key"):
        await start(apps, host_key=tmp_path / "app" / "plain" / "key")
    async with serve(apps, auth=NoAuth(), port=0, host_key=os.path.join(state, "key")) as server:
        async with connect("127.0.0.1", server.port, command="plain", check_host_key=False, key=None) as terminal:
            await terminal.expect("hello")
        async with connect("127.0.0.1", server.port, command="importing", check_host_key=False, key=None) as terminal:
            assert await terminal.wait() == 1
    assert "could read the host key" in caplog.text


async def test_a_folder_that_is_mounted_twice_is_seen_through(write, tmp_path, monkeypatch):
    """This is the table of `docker run -v .:/app -v ./data:/data`."""
    mounts = [("/", "/"), ("/my\\040project", tmp_path / "app"), ("/my\\040project/data", tmp_path / "data")]
    (table := tmp_path / "mountinfo").write_text("".join(f"1 1 8:1 {top} {at} rw\n" for top, at in mounts))
    monkeypatch.setattr(sandbox_rules, "_MOUNTS", table)
    with pytest.raises(SetupError, match="could read the host key"):
        await start(App(script=write("app.py", ""), isolation="sandbox"), host_key=tmp_path / "data" / "key")


@pytest.mark.parametrize(
    ("abi", "options", "message"),
    [
        (0, {"accept_gap": ["ports", "signals"]}, "needs Landlock.*or use --isolation process"),
        (5, {}, r"signalling.*Linux 6\.12.*--accept-gap signals$"),
        (3, {"allow_connect": [1]}, "--accept-gap ports,signals$"),
        (3, {"allow_connect": [1], "accept_gap": ["signals"]}, r"Linux 6\.7.*--accept-gap ports$"),
    ],
)
async def test_an_older_kernel_is_refused_by_name(monkeypatch, tmp_path, abi, options, message):
    monkeypatch.setattr(landlock, "abi_version", lambda: abi)
    with pytest.raises(SetupError, match=message):
        await start(shell("", **options), host_key=tmp_path / "key")


@pytest.mark.parametrize("abi", [1, 3, 5])
async def test_an_accepted_gap_is_logged_and_is_the_only_one(ssh_terminal, monkeypatch, caplog, abi):
    """The rules are made for an older version of Landlock, and this kernel then enforces no more than that would."""
    monkeypatch.setattr(landlock, "abi_version", lambda: abi)
    with targets((os.geteuid(), os.getegid())) as made:
        neighbour = {"home": "", "scratch": "", "pid": made.named["bystander"], "terminal": ""}
        named = made.named | {"neighbour": neighbour, "server": made.named["bystander"], "recording": ""}
        tried = ["signal the server", "truncate a file", "truncate by opening to read", "connect by TCP"]
        tried += ["trace a process", "connect to an abstract socket", "append to a file", "change its own file"]
        tried += ["make a terminal for ioctl alone"]
        (script := made.folder / "app" / "some.py").write_text(
            f"import contextlib, probe\nfor name in {tried}:\n  with contextlib.suppress(OSError):\n"
            f"    probe.attempts({named})[name]()\n    print(name)\n"
        )
        terminal = await ssh_terminal(App(script=str(script), isolation="sandbox", accept_gap=["signals"]))
        assert (await terminal.wait(), terminal.screen.text) == (0, "signal the server\nchange its own file")
    assert "sandbox_gap" in caplog.text


async def test_a_python_that_its_user_cannot_read_is_found_at_start(write, tmp_path):
    if os.geteuid():
        pytest.skip("only root can change user")
    os.chmod(script := write("app.py", ""), 0o600)
    with pytest.raises(SetupError, match=r"cannot run app as nobody: could not read .*Permission denied"):
        await start(App(script=script, isolation="sandbox", run_as="nobody"), host_key=tmp_path / "key")
