"""Python apps with a process for each user."""

import asyncio
import os
import signal
import sys
from pathlib import Path

import pytest

from curseskit_clients import Identity
from curseskit_server import App, Guests, SetupError, serve
from curseskit_server._hosts.choosing import make_host
from curseskit_server._hosts.process import parent
from curseskit_server._telemetry.tracebacks import app_traceback
from tests.server.cli.running import serving
from tests.server.sessions.looking import listed
from tests.support import is_alive, until

COUNTER = """
import curses, os

def main(stdscr):
    for count in range(99):
        stdscr.addstr(0, 0, f"{count} keys é in {os.getpid()} from {os.getppid()} .")
        if stdscr.getkey() == "q":
            return 7
"""


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


async def ids(terminal):
    """The program's, its monitor's and the warm parent's."""
    words = (await terminal.expect(" .")).text.split()
    return int(words[4]), int(words[6]), parent_of(words[6])


@pytest.mark.parametrize("kind", ["script", "module", "function", "file's function"])
async def test_each_kind_of_app_starts_as_it_does_under_python(ssh_terminal, write, monkeypatch, isolation, kind):
    write("random.py", "word = 'beside'")
    code = """
import atexit, sys
random = __import__('random')
atexit.register(print, __name__, random.word, sys.argv[1:], sys.stdout.line_buffering)
def main(stdscr=None): return 3
if __name__ == "__main__": sys.exit(main())
"""
    monkeypatch.chdir(Path(write("game.py", code)).parent)
    monkeypatch.setattr(sys, "path", list(sys.path))
    named = {"script": "game.py", "module": "game", "function": "game:main", "file's function": "game.py:main"}[kind]
    terminal = await ssh_terminal(App(**{kind.split()[-1]: named}, args=("é",), isolation=isolation))
    assert await terminal.wait() == 3
    assert terminal.screen.text == f"{'game' if 'function' in kind else '__main__'} beside ['é'] True"
    assert "game" not in sys.modules


async def test_a_console_script(ssh_terminal, isolation):
    terminal = await ssh_terminal(App(script="pygmentize", args=("-V",), isolation=isolation))
    assert await terminal.wait() == 0
    assert "Pygments version" in terminal.screen


async def test_what_a_thread_cannot_do_works(ssh_terminal, write, isolation):
    code = """
import ctypes, os, tempfile
os.chdir(tempfile.gettempdir())
if topics := os.environ.get("CURSESKIT_TOPICS_FD"):
    os.close(int(topics))
if os.fork() == 0:
    ctypes.CDLL(None).write(1, b"from C\\n", 7)
    raise ValueError("only the child's")
print(os.waitstatus_to_exitcode(os.wait()[1]), *sorted(fd for fd in range(99) if ctypes.CDLL(None).fcntl(fd, 1) >= 0))
"""
    terminal = await ssh_terminal(App(script=write("app.py", code), isolation=isolation))
    assert await terminal.wait() == 0
    lines = [*terminal.scrollback, *terminal.screen.text.split("\n")]
    assert (lines[0], *lines[-2:]) == ("from C", "ValueError: only the child's", "1 0 1 2")


async def test_a_segfault_and_a_long_call_are_one_users_alone(ssh_terminal, write, isolation):
    code = """
import ctypes, re
while True:
    line = input("> ")
    print(line.upper(), flush=True)
    if line == "crash": ctypes.string_at(0)
    if line == "hang": re.match("(a+)+$", "a" * 64 + "b")
"""
    calm = await ssh_terminal(App(script=write("app.py", code), isolation=isolation))
    hanging, crashing = await calm.another(), await calm.another()
    await hanging.type("hang\n")
    await hanging.expect("HANG")
    await crashing.type("crash\n")
    assert await crashing.wait() == 128 + signal.SIGSEGV
    await calm.type("still here\n")
    await calm.expect("STILL HERE")


async def test_an_exception_goes_to_the_log_and_not_to_the_user(ssh_terminal, write, isolation, caplog):
    script = write("app.py", "def fail():\n    raise KeyError('\\x1b[2J')\nfail()\n")
    terminal = await ssh_terminal(App(script=script, isolation=isolation))
    crash = await terminal.expect_crash()
    assert str(crash).startswith("KeyError: ")
    assert app_traceback(crash).startswith(f'Traceback (most recent call last):\n  File "{script}", line 3')
    assert await terminal.wait() == 1
    assert "KeyError" not in terminal.screen
    assert "line 2, in fail" in caplog.text


async def test_reattaching_watching_and_recording(ssh_terminal, write, tmp_path, isolation):
    owner, watcher = Identity(), Identity()
    (tmp_path / "watchers").write_text(watcher.public_key)
    app = App(function=write("app.py", COUNTER) + ":main", isolation=isolation)
    options = {"auth": Guests(), "linger": 60, "watchers": tmp_path / "watchers", "record": tmp_path / "casts"}
    first = await ssh_terminal(app, key=owner, **options)
    await first.type("ab")
    text = (await first.expect("2 keys é")).text
    (session,) = await first.server.sessions()
    watching = await first.another(key=watcher, command=f"watch {session.id}")
    await watching.expect(text)
    await first.drop()
    await listed(first, lambda sessions: sessions[0].state == "lingering")
    again = await first.another(key=owner)
    await again.expect(text)
    await again.press("q")
    assert await again.wait() == 7
    await until(lambda: any("keys" in cast.read_text() for cast in (tmp_path / "casts").iterdir()))


async def test_a_warm_parent_that_dies_is_replaced_and_its_sessions_go_on(ssh_terminal, write, isolation, caplog):
    first = await ssh_terminal(App(function=write("app.py", COUNTER) + ":main", isolation=isolation))
    *_, old = await ids(first)
    assert parent_of(old) == os.getpid()
    assert len(os.listdir(f"/proc/{old}/task")) == 1
    assert sum("socket" in os.readlink(fd) for fd in Path(f"/proc/{old}/fd").iterdir()) == 1
    os.kill(old, signal.SIGKILL)
    later = await asyncio.gather(first.another(), first.another())
    (new,) = {(await ids(each))[2] for each in later}
    assert new != old
    assert caplog.text.count("warm_parent_replaced") == 1
    await first.press("q")
    assert await first.wait() == 7


STUBBORN = """
import os, signal, time
signal.signal(signal.SIGHUP, signal.SIG_IGN)
if daemon := os.fork():
    print(os.getpid(), daemon, os.getppid(), "ready")
else:
    os.setsid()
time.sleep(60)
"""


async def test_a_monitor_that_dies_takes_its_processes_with_it(ssh_terminal, write, isolation):
    terminal = await ssh_terminal(App(script=write("app.py", STUBBORN), isolation=isolation))
    *pids, monitor = map(int, (await terminal.expect("ready")).text.split()[:3])
    assert parent_of(parent_of(monitor)) == os.getpid()
    os.kill(monitor, signal.SIGKILL)
    assert await terminal.wait() == 128 + signal.SIGKILL
    await until(lambda: not any(map(is_alive, pids)))


#: A monitor reports a start once the program has closed its end of a socket, and copies of it put that off for good.
HOLDING_DESCRIPTORS = """
import os
def hold():
    for name in os.listdir("/proc/self/fd"):
        try: os.dup(int(name))
        except OSError: pass
os.register_at_fork(after_in_child=hold)
"""


async def test_a_program_is_not_run_again_if_its_monitor_dies_before_reporting_its_start(
    ssh_terminal, write, tmp_path, monkeypatch
):
    (site := tmp_path / "site").mkdir()
    (site / "holding.py").write_text(HOLDING_DESCRIPTORS)
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.syspath_prepend(site)
    script = write("app.py", "import os\nprint('ran', flush=True)\nos.kill(os.getppid(), 9)")
    terminal = await ssh_terminal(App(script=script, isolation="process", preload=["holding"]))
    assert (await terminal.wait(), terminal.screen.text) == (128 + signal.SIGKILL, "ran")


async def test_programs_that_ignore_the_hang_up_end_when_the_server_is_killed(tmp_path):
    command = ("--no-auth", "--exec", sys.executable, "-ISc", STUBBORN)
    async with serving(*command, cwd=tmp_path) as server, server.connect() as terminal:
        pids = (await terminal.expect("ready")).text.split()[:3]
        pids.append(parent_of(pids[-1]))
        assert all(map(is_alive, pids))
        await server.stop(signal.SIGKILL)
        await until(lambda: not any(map(is_alive, pids)))


async def test_parents_follow_what_is_used(ssh_terminal, write, monkeypatch):
    monkeypatch.setattr(parent, "MAX_STARTED_AHEAD", sum(not each.confines for each in parent._in_use.values()) + 1)
    before = set(parent._in_use.values())
    apps = {f"echo{n}": App(exec="echo", args=(str(n),)) for n in range(20)}
    apps |= {f"print{n}": App(script=write(f"{n}.py", f"print({n})"), isolation="process") for n in range(3)}

    def started():
        return sum(each._process is not None for each in set(parent._in_use.values()) - before)

    terminal = await ssh_terminal(apps, command="echo19")
    assert (await terminal.wait(), terminal.screen.text, started()) == (0, "19", 1)
    terminal = await terminal.another(command="print2")
    assert (await terminal.wait(), terminal.screen.text, started()) == (0, "2", 2)


async def coroutine_app(session):
    pass


@pytest.mark.parametrize("isolation", ["process", "sandbox"])
def test_apps_that_cannot_have_a_process_are_told_why(write, isolation):
    script = write("app.py", "async def main(session): pass")
    for what in ({"function": coroutine_app}, {"function": f"{script}:main"}, {"script": script}):
        with pytest.raises(SetupError, match=f"is a coroutine app.*cannot have --isolation {isolation}"):
            make_host(App(**what, isolation=isolation))
    with pytest.raises(SetupError, match='give its name as "MODULE:FUNCTION"'):
        make_host(App(function=lambda stdscr: None, isolation=isolation))


async def test_a_function_in_a_thread_is_refused_the_bounds_of_a_process(write, tmp_path):
    app = App(function=write("app.py", COUNTER) + ":main", max_memory="1GB")
    with pytest.raises(SetupError, match="max_memory works only with --exec, or --isolation process"):
        async with serve(app, port=0, auth=Guests(), host_key=tmp_path / "key"):
            pass
