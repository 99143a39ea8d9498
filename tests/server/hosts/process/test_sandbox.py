"""What a sandbox can and cannot do, and the servers that refuse to start since it could do more."""

import os
import pwd
import shutil
import sys
import venv
from pathlib import Path

import pytest

from curseskit_clients import Identity, connect
from curseskit_server import App, Guests, NoAuth, SetupError, serve
from curseskit_server._hosts.offering import CHECKED_AT_START
from curseskit_server._hosts.process import sandbox_rules
from curseskit_server._hosts.process.forkserver.sandbox import landlock
from tests.server.hosts.process.probing import check, targets
from tests.support import missing, require, until

pytestmark = pytest.mark.usefixtures("sandboxes")


def shell(script, **options):
    return App(exec="sh", args=("-c", script), isolation="sandbox", **options)


async def start(app, **options):
    async with serve(app, port=0, auth=NoAuth(), **options):
        pass


@pytest.mark.parametrize("abi", [None, 1, *(pytest.param(abi, marks=pytest.mark.slow) for abi in (2, 3, 4, 5))])
async def test_each_guard_holds_for_a_python_app_of_the_servers_own_user(abi):
    """With the rules that are made for an older Landlock, this kernel enforces no more than that would."""
    if abi and abi > landlock.abi_version():
        pytest.skip("this kernel's Landlock is older")
    with targets((os.geteuid(), os.getegid())) as made:
        async with made.serving(abi) as server:
            check(await made.outcomes(server, server.process.pid), as_root=os.geteuid() == 0)


@pytest.mark.skipif(os.geteuid() != 0, reason="the other test of the guards has run as an ordinary user")
@pytest.mark.slow
@pytest.mark.parametrize("abi", [None, 1])
async def test_each_guard_holds_for_a_command_of_an_ordinary_user(abi):
    nobody = pwd.getpwnam("nobody")
    python = shutil.which("python3", path=os.defpath) or missing("the system's python3")
    code = Path(__file__).with_name("probe.py").read_text()
    app = {"exec": python, "args": ["-ISc", code], "run_as": "nobody"}
    with targets((nobody.pw_uid, nobody.pw_gid), **app) as made:
        # A command's folder is not its own, as a script's is.
        config = made.config.read_text().replace('"../readable:', '"data:lib/deep/file:../readable:')
        made.config.write_text(f'allow_read = "data:lib/deep/file"\n{config}')
        async with made.serving(abi) as server:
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


async def test_a_kernel_without_landlock_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(landlock, "abi_version", lambda: 0)
    with pytest.raises(SetupError, match=r"needs Landlock.*or use --isolation process"):
        await start(shell(""), host_key=tmp_path / "key")


async def test_a_file_moves_between_folders_of_the_home(ssh_terminal, any_landlock):
    terminal = await ssh_terminal(shell("mkdir a b && echo kept >a/f && mv a/f b && cat b/f && ls a"))
    assert (await terminal.wait(), terminal.screen.text) == (0, "kept")


async def test_job_control_and_timeouts_work(ssh_terminal, any_landlock):
    script = "set -m; sleep 99 | sleep 99 & kill -STOP %1; kill -CONT %1; kill %1; wait; timeout 0.01 sleep 99; echo $?"
    terminal = await ssh_terminal(App(exec=require("bash"), args=("-c", script), isolation="sandbox"))
    assert (await terminal.wait(), terminal.screen.text.split()[-1]) == (0, "124")


async def test_a_script_of_another_virtual_environment_runs(ssh_terminal, tmp_path):
    venv.create(tmp_path / "other", symlinks=True)
    (next(tmp_path.glob("other/lib/*/site-packages")) / "tool.py").write_text("print('from the other one')")
    (script := tmp_path / "other" / "bin" / "tool").write_text(f"#!{tmp_path}/other/bin/python\nimport tool")
    script.chmod(0o755)
    terminal = await ssh_terminal(App(exec=script, isolation="sandbox"))
    assert (await terminal.wait(), terminal.screen.text) == (0, "from the other one")


async def test_an_interpreter_that_is_out_of_reach_is_named_at_start(ssh_terminal, write, tmp_path):
    (tmp_path / "own" / "bin").mkdir(parents=True)
    shutil.copy("/bin/sh", tmp_path / "own" / "bin" / "own-sh")
    os.chmod(script := write("tool", "#!/usr/bin/env own-sh\necho it runs"), 0o755)
    options = {"exec": script, "isolation": "sandbox", "env": {"PATH": tmp_path / "own" / "bin"}}
    with pytest.raises(SetupError, match=f"own-sh, which its sandbox cannot read; add --allow-read {tmp_path}/own$"):
        await start(App(**options), host_key=tmp_path / "key")
    terminal = await ssh_terminal(App(**options, allow_read=[tmp_path / "own"]))
    assert (await terminal.wait(), terminal.screen.text) == (0, "it runs")


async def test_dot_files_are_closed_in_a_project_on_the_path_and_open_in_its_environment(
    ssh_terminal, write, tmp_path, monkeypatch
):
    files = [write(name, "") for name in (".venv/lib/.data", ".venv/.secret", "../project/.env", "../project/a.py")]
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "project"))
    monkeypatch.setattr(sys, "exec_prefix", str(tmp_path / "app" / ".venv"))
    code = "import sys\nfor path in sys.argv[1:]:\n  try: open(path); print('open')\n  except OSError: print('closed')"
    terminal = await ssh_terminal(App(script=write("app.py", code), args=files, isolation="sandbox"))
    assert (await terminal.wait(), terminal.screen.text.split()) == (0, ["open", "closed", "closed", "open"])


async def test_a_python_that_its_user_cannot_read_is_found_at_start(write, tmp_path):
    if os.geteuid():
        pytest.skip("only root can change user")
    os.chmod(script := write("app.py", ""), 0o600)
    with pytest.raises(SetupError, match=r"cannot run app as nobody: could not read .*Permission denied"):
        await start(App(script=script, isolation="sandbox", run_as="nobody"), host_key=tmp_path / "key")
