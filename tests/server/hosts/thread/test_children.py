"""What a child inherits from a session, and how it is started."""

import os
import signal
import sys

import pytest

from curseskit_server._hosts.thread.virtual.subprocesses import spawning

REPORT = """
import os, signal, sys
try:
    terminal = os.tcgetpgrp(os.open("/dev/tty", os.O_RDONLY)) == os.getpgrp()
except OSError:
    terminal = None
ignored = [int(n) for n in sorted(signal.valid_signals()) if signal.getsignal(n) == signal.SIG_IGN]
blocked = sorted(map(int, signal.pthread_sigmask(signal.SIG_BLOCK, [])))
extra = [fd for fd in range(3, 1024) if os.path.exists(f"/dev/fd/{fd}") and os.get_inheritable(fd)]
print(terminal, ignored, blocked, oct(os.umask(0)), os.getcwd() == "/", len(extra), ascii(sys.argv[1:]))
"""
forks = []
os.register_at_fork(before=lambda: forks.append(1))  # which Python calls only if the child is to run Python


@pytest.fixture(params=["posix_spawn", "python"])
def either_way(request, monkeypatch):
    """Also as on a system whose C library cannot start the child by itself."""
    if request.param == "python":
        monkeypatch.setattr(spawning, "_libc", lambda: None)


async def test_a_child_inherits_from_the_session_with_no_python_before_exec(both, write, either_way):
    before = len(forks)
    pair = await both(
        r"""
        import os, signal, subprocess, sys
        def run(*words, **options): subprocess.run([sys.executable, "-I", "-S", sys.argv[1], *words], **options)
        reader, writer = os.pipe()
        os.set_inheritable(reader, True)
        run("é", b"\xff", "")
        run(cwd="/", pass_fds=[writer])
        run(cwd="/", start_new_session=True)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        run()
        signal.signal(signal.SIGQUIT, signal.SIG_IGN)
        os.umask(0o027)
        run(user=os.getuid(), group=os.getgid())
        subprocess.run(["env"], env={"odd.name": "a=b", "PYTHONHOME": "/nowhere", "PATH": os.defpath})
        subprocess.run(["other name", "-c", "echo $0"], executable="sh")
        """,
        str(write(REPORT, "report.py")),
    )
    assert await pair.hosted.wait(timeout=60) == 0
    assert len(forks) == before + 1  # the real process
    await pair.end(0, "True [3, 13, 25] [15] 0o27 False 0 []\nodd.name=a=b\nPYTHONHOME=/nowhere\nPATH=")


async def test_errors_in_starting_a_child(both, either_way):
    pair = await both(r"""
        import os, subprocess
        for words, options in (
            (["no-such-program"], {}), ([__file__], {}), (["/"], {}), (["true"], {"cwd": "/no/such/folder"}),
            (["true", "a\0b"], {}), (["true", 1], {}), (["true"], {"env": {"A": "\0"}}),
        ):
            try:
                subprocess.run(words, **options)
            except Exception as error:
                print(type(error).__name__, os.path.basename(getattr(error, "filename", "")))
    """)
    await pair.end(
        0, "FileNotFoundError no-such-program\nPermissionError app.py\nPermissionError\nFileNotFoundError folder"
    )


async def test_a_child_does_not_ignore_what_only_the_server_does(hosted, either_way):
    before = signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    try:
        terminal = await hosted("import os; print('status', os.system('kill -USR1 $$'))")
        await terminal.expect(f"status {signal.SIGUSR1:d}")
    finally:
        signal.signal(signal.SIGUSR1, before)


async def test_the_apps_own_preexec_fn_runs(both, write):
    pair = await both(
        """
        import os, subprocess, sys
        subprocess.run([sys.executable, "-I", "-S", sys.argv[1]], preexec_fn=lambda: os.umask(0o123))
        """,
        str(write(REPORT, "report.py")),
    )
    await pair.end(0, "True [13, 25] [] 0o123")


@pytest.mark.skipif(sys.platform != "linux", reason="not every system has waitid")
@pytest.mark.parametrize("call", ["os.wait()", "os.wait3(0)", "os.wait4(-1, 0)", "os.waitid(os.P_ALL, 0, os.WEXITED)"])
async def test_waiting_for_any_child_takes_only_the_sessions_own(hosted, call):
    first = await hosted(f"""
        import os, subprocess
        child = subprocess.Popen(["false"])
        os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
        if input("all? "):
            print("own", {call}[0] == child.pid)
            try:
                {call}
            except ChildProcessError:
                print("no more")
        else:
            print("status", child.wait())
    """)
    second = await first.another()
    await first.expect("all?")
    await second.expect("all?")
    await second.type("y\n")
    await second.expect("own True\nno more")
    await first.type("\n")
    await first.expect("status 1")


async def test_a_scripts_umask_keeps_its_own_files_private(hosted, tmp_path):
    folder, servers = tmp_path / "made", os.umask(0o022)
    try:
        folder.mkdir()
        source = """
            import io, os, pathlib, sys
            at = pathlib.Path(sys.argv[1])
            (at / "before").touch()
            os.umask(0o077)
            open(at / "open", "w").close()
            io.FileIO(at / "raw", "w").close()
            (at / "text").write_text("secret")
            (at / "touch").touch()
            os.makedirs(at / "folder/inner")
            os.mkfifo(at / "fifo")
        """
        assert await (await hosted(source, folder)).wait() == 0
    finally:
        assert os.umask(servers) == 0o022
    modes = {path.name: path.stat().st_mode & 0o777 for path in folder.rglob("*")}
    private = dict.fromkeys(["open", "raw", "text", "touch", "fifo"], 0o600)
    assert modes == private | {"before": 0o644, "folder": 0o700, "inner": 0o700}
