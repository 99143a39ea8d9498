"""Programs on a pty, over real SSH."""

import asyncio
import hashlib
import os
import pwd
import re
import sys
import tempfile
import tty
from pathlib import Path

import pytest

from curseskit._delivery.console import Console
from curseskit._delivery.inbox import Inbox
from curseskit._delivery.scheduler import FrameScheduler
from curseskit._delivery.session_io import SessionIO
from curseskit._frame import SHELL_MODES
from curseskit._terminfo import load
from curseskit_clients import Identity, launch
from curseskit_server import App, Guests, SetupError
from curseskit_server._config.server_files import ServerFiles
from curseskit_server._hosts.choosing import make_host
from curseskit_server._hosts.hosted_app import HostedApp
from curseskit_server._hosts.posix import pty
from curseskit_server._hosts.process import child
from tests.server.sessions.looking import sessions
from tests.support import is_alive, programs_asleep, until

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")


def shell(script, **options):
    return App(exec="sh", args=("-c", script), **options)


def python(code, *args, **options):
    start = "import os, sys, tty\ndef say(text): os.write(1, text.encode())\n"
    return App(exec=sys.executable, args=("-I", "-S", "-c", start + code, *map(str, args)), **options)


async def output(app, **options):
    async with launch(app, cols=200, **options) as terminal:
        assert await terminal.wait() == 0, terminal.screen
        return [*terminal.scrollback, *terminal.screen.text.split("\n")]


@pytest.mark.parametrize(
    ("script", "status"), [("true", 0), ("exit 7", 7), ("kill -TERM $$", 143), ("kill -PIPE $$", 141)]
)
async def test_exit_status(ssh_terminal, script, status):
    terminal = await ssh_terminal(shell(f"echo bye; {script}"))
    assert await terminal.wait() == status
    assert terminal.screen.text == "bye"


async def test_all_that_was_printed_arrives_in_order():
    assert await output(App(exec="seq", args=("20000",))) == [str(n) for n in range(1, 20001)]


async def test_the_pty_is_its_controlling_terminal(ssh_terminal):
    terminal = await ssh_terminal(shell('echo ready; read line </dev/tty; echo "got $line"; exec sleep 60'))
    await terminal.type("é\x7fabc\n")
    await terminal.expect("got abc")
    await terminal.press("ctrl+c")
    assert await terminal.wait() == 130


async def test_a_program_that_suspends_itself_is_brought_back(ssh_terminal):
    terminal = await ssh_terminal(shell("echo ready; read x; kill -STOP 0; echo back; read x"))
    await terminal.expect("ready")
    await terminal.press("ctrl+z", "enter")
    await terminal.expect("back")


async def test_it_has_no_descriptor_of_the_servers():
    code = "os.close(int(os.environ['CURSESKIT_TOPICS_FD']))\nprint(*sorted(os.listdir('/dev/fd')))"
    assert await output(python(code)) == ["0 1 2 3"]  # the last is the listing's


async def test_the_environment_is_clean(monkeypatch):
    for name, value in {"SECRET": "x", "LINES": "5", "TERM": "dumb", "LANG": "C", "PYTHONPATH": "/x"}.items():
        monkeypatch.setenv(name, value)
    sent = {"LANG": "xx_XX.UTF-8", "LC_ALL": "C", "LC_TIME": "C.UTF-8", "COLORTERM": "truecolor", "LD_PRELOAD": "x"}
    lines = await output(App(exec="env", env={"MINE": "a b"}), env=sent, term="vt100")
    found = dict(line.split("=", 1) for line in lines if re.match(r"\w+=", line))
    for name in ("PATH", "HOME", "USER", "LOGNAME", "SHELL", "SSH_CONNECTION"):
        assert found.pop(name)
    for name in (
        "CURSESKIT_USER",
        "CURSESKIT_FINGERPRINT",
        "CURSESKIT_IDENTITY",
        "CURSESKIT_SESSION",
        "CURSESKIT_TOPICS_FD",
    ):
        assert found.pop(name)
    for name in ("TZ", "TERMINFO", "TERMINFO_DIRS"):
        found.pop(name, None)
    assert found == {
        "TERM": "xterm-256color",
        "LANG": "C.UTF-8",
        "LC_TIME": "C.UTF-8",
        "COLORTERM": "truecolor",
        "MINE": "a b",
    }


async def test_resize(ssh_terminal):
    terminal = await ssh_terminal(
        shell("trap 'stty size' WINCH; stty size; while :; do read x; done"), rows=10, cols=40
    )
    await terminal.expect("10 40")
    await programs_asleep()
    await terminal.resize(30, 100)
    await terminal.expect("30 100")


@pytest.mark.parametrize("term", ["xterm-256color", "tmux-256color"])
async def test_keys_mouse_paste_and_answers_arrive_as_from_an_xterm(ssh_terminal, term):
    code = r"""
tty.setraw(0)
say("\x1b[?1049h\x1b[?1;1000;1006;2004h\x1b[3;4H\x1b[6n")
got = b""
while not got.endswith(b"."):
    got += os.read(0, 99)
    say("\x1b[H" + got.decode().replace("\x1b", "^"))
"""
    terminal = await ssh_terminal(python(code), term=term)
    await terminal.expect("^[3;4R")
    await terminal.press("up", "home", "f1")
    await terminal.click(2, 9)
    await terminal.paste("text")
    await terminal.expect("^[3;4R^OA^OH^OP^[<0;10;3M^[<0;10;3m^[200~text^[201~")
    await terminal.type(".")
    assert await terminal.wait() == 0
    assert (terminal.screen.modes, terminal.screen.alternate) == (SHELL_MODES, False)


async def test_a_large_paste_waits_for_the_program_and_arrives_whole(ssh_terminal, tmp_path):
    os.mkfifo(gate := tmp_path / "gate")
    code = r"""
import hashlib
tty.setraw(0)
say("ready\r\n")
open(sys.argv[1]).read()
say(hashlib.md5(sys.stdin.buffer.read(1 << 20)).hexdigest())
"""
    terminal = await ssh_terminal(python(code, gate))
    await terminal.expect("ready")
    data = "".join(f"{n:07}\r" for n in range(1 << 17)).encode()
    await terminal.send(data)
    (session,) = sessions(terminal)
    await until(lambda: session.session_io.inbox.full)
    assert len(session.session_io.inbox) < len(data) // 4
    await asyncio.to_thread(gate.write_text, "")
    await terminal.expect(hashlib.md5(data).hexdigest())


async def test_a_frame_in_many_writes_is_one_message(ssh_terminal, monkeypatch):
    monkeypatch.setattr(pty, "_LONGEST_FRAME", 60)
    code = r"""
import time
tty.setraw(0)
say("\x1b[?1049hready")
os.read(0, 1)
say("\x1b[?2026h")
for row in range(2, 6):
    say(f"\x1b[{row}Hrow {row}")
    time.sleep(0.003)
say("\x1b[?2026l")
os.read(0, 1)
say("\x1b[?2026h\x1b[Hnever ended")
os.read(0, 1)
"""
    terminal = await ssh_terminal(python(code))
    await terminal.expect("ready")
    before = len(terminal.frames)
    await terminal.type("x")
    await terminal.expect("row 5")
    assert len(terminal.frames) == before + 1
    monkeypatch.undo()
    await terminal.type("x")
    await terminal.expect("never ended")


async def test_frames_are_skipped(ssh_terminal):
    code = r"""
say("\x1b[?1049h")
for n in range(3000):
    say(f"\x1b[H{n} " + chr(97 + n % 26) * 300)
say("\x1b[Hdone")
input()
"""
    terminal = await ssh_terminal(python(code), fps=10)
    await terminal.expect("done")
    assert len(terminal.received) < 3000 * 300 // 5


async def test_a_program_that_prints_waits_for_a_user_who_is_not_reading(ssh_terminal):
    terminal = await ssh_terminal(shell("echo ready; read x; exec yes " + "y" * 70))
    await terminal.expect("ready")
    terminal.pause_reading()
    await terminal.type("\n")
    (session,) = sessions(terminal)
    await until(lambda: session.owner.channel.behind and session.session_io.scheduler.congested)
    other = await terminal.another()
    await other.expect("ready")
    assert session.owner.viewer.outbox.weight < 100_000
    await terminal.drop()


@pytest.mark.parametrize("flood", ["text ", r"\x1b[2J", r"\x1bc", r"\x1b[6n", r"\x1b]2;"])
async def test_a_flood_leaves_other_sessions_their_turn(ssh_terminal, flood):
    code = f"""
say("ready\\n")
if input() == "flood":
    say("\\x1b[?1049hgo")
    input()
    while True:
        say("{flood}" * 1000)
while True:
    print(input().upper())
"""
    noisy = await ssh_terminal(python(code), rows=200, cols=500)
    await noisy.type("flood\n")
    await noisy.expect("go")
    await noisy.type("\n")
    noisy.pause_reading()
    quiet = await noisy.another(rows=24, cols=80)
    await quiet.type("quiet\n")
    for word in ("one", "two", "three"):
        await quiet.type(word + "\n")
        await quiet.expect(word.upper())
    await noisy.drop()


async def test_answers_that_are_never_read_are_bounded():
    end = pty.Pty((24, 80))
    tty.setraw(end.slave)
    session_io = SessionIO(load("xterm"), (24, 80), Inbox(100), FrameScheduler(asyncio.get_running_loop(), 60))
    pump = pty.Pump(session_io, end, Console(session_io, print), asyncio.get_running_loop())
    for _ in range(1000):
        pump.answer(b"x" * 1000)
    assert 0 < len(pump._answers) <= pty.MAX_UNREAD_ANSWERS
    pump.close()


@pytest.mark.parametrize("ending", ["exit", "drop"])
async def test_everything_that_it_started_ends_with_the_session(ssh_terminal, monkeypatch, ending):
    monkeypatch.setattr(child, "HANGUP_GRACE", 0.1)
    code = r"""
import signal, time
signal.signal(signal.SIGHUP, signal.SIG_IGN)
pids = [os.getpid()]
for own_group, own_session in ((False, False), (True, False), (False, True)):
    if not (pid := os.fork()):
        if own_session:
            os.setsid()
        time.sleep(60)
        os._exit(0)
    if own_group:
        os.setpgid(pid, pid)
    pids.append(pid)
while os.getsid(pid) != pid:
    time.sleep(0.001)
print(*pids, "ready")
os.read(0, 1) or time.sleep(60)
"""
    terminal = await ssh_terminal(python(code))
    pids = (await terminal.expect("ready")).text.split()[:4]
    another_users = (await (await terminal.another()).expect("ready")).text.split()[:4]
    assert all(map(is_alive, pids))
    await (terminal.type("\n") if ending == "exit" else terminal.drop())
    await until(lambda: not any(map(is_alive, pids)))
    await until(lambda: not Path("/proc", pids[0]).exists())
    assert all(map(is_alive, another_users))


async def test_a_hang_up_gives_it_time_to_save(ssh_terminal, tmp_path):
    saved = tmp_path / "saved"
    terminal = await ssh_terminal(shell(f"trap 'echo >{saved}; exit' HUP; echo ready; while :; do read x; done"))
    await terminal.expect("ready")
    await terminal.drop()
    await until(saved.exists)


async def test_sessions_leave_no_descriptor_behind(ssh_terminal):
    first = await ssh_terminal(shell("echo ready; read x"))
    await first.expect("ready")
    count = len(os.listdir("/dev/fd"))
    for wait in (False, True) * 3:
        terminal = await first.another()
        if wait:
            await terminal.expect("ready")
        await terminal.drop()
    await until(lambda: len(os.listdir("/dev/fd")) <= count)


async def test_each_key_has_a_home_and_a_guest_has_one_for_the_session(ssh_terminal, tmp_path):
    app = shell('echo x >>"$HOME/visits"; echo "$HOME" $(wc -l <"$HOME/visits") ready; read x', home=tmp_path / "h")

    async def connect(key):
        terminal = await ssh_terminal(app, key=key, user="same", cols=250, auth=guests)
        *warning, home, visits, _ = (await terminal.expect("ready")).text.split()
        assert ("your files are removed when this session ends" in " ".join(warning)) == (key is None)
        assert Path(home).parent == tmp_path / "h"
        assert Path(home).stat().st_mode & 0o777 == 0o700
        await terminal.type("\n")
        await terminal.wait()
        return Path(home), int(visits)

    guests, ann, bob = Guests(), Identity(), Identity()
    homes, visits = zip(*[await connect(key) for key in (ann, bob, ann, None)], strict=True)
    assert visits == (1, 1, 2, 1)
    assert [home.exists() for home in homes] == [True, True, True, False]


async def test_the_limits_on_each_process_are_the_kernels():
    code = "from resource import *\nprint(*[getrlimit(kind)[0] for kind in (RLIMIT_FSIZE, RLIMIT_NPROC)])"
    assert await output(python(code, max_file_size=1 << 20, max_processes=50)) == [f"{1 << 20} 50"]


@as_root
async def test_it_runs_as_another_user_who_owns_the_home_and_the_terminal():
    nobody = pwd.getpwnam("nobody")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        app = shell(
            'touch "$HOME/x" && echo $USER $(id -u) $(id -G) >"$(tty)"', run_as="nobody", home=Path(folder, "h")
        )
        assert await output(app) == [f"nobody {nobody.pw_uid} {nobody.pw_gid}"]


@as_root
def test_a_command_that_the_user_cannot_run_is_found_at_start(tmp_path):
    (program := tmp_path / "private").touch(0o700)
    with pytest.raises(SetupError, match=r"private as nobody: .*Permission denied"):
        make_host(App(exec=str(program), run_as="nobody")).serving().__enter__()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exec": "no-such-program"}, "no such command; install it"),
        ({"exec": "ls -l"}, "separate words"),
        ({"exec": __file__}, "chmod"),
        ({"exec": "/"}, "folder"),
        ({"exec": "sh", "run_as": "no-such-user"}, "no user no-such-user"),
        ({"exec": "sh", "home": Path(__file__, "h")}, "cannot make homes"),
    ],
)
def test_mistakes_are_found_at_start(options, message):
    with pytest.raises(SetupError, match=message):
        HostedApp("app", App(**options), ServerFiles(), print)


async def test_a_command_that_cannot_start_ends_that_session_with_the_cause_in_the_log(ssh_terminal, tmp_path):
    (program := tmp_path / "broken").write_text("#!/no/such/interpreter\n")
    program.chmod(0o755)
    terminal = await ssh_terminal(App(exec=str(program)))
    assert "could not start it: No such file" in str(await terminal.expect_crash())
    assert await terminal.wait() == 1
