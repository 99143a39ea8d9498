"""Exit statuses, threads and children, and what is left after a disconnect."""

import gc
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from curseskit_server import App
from curseskit_server._hosts.thread.virtual.concurrency.children import Children
from curseskit_server._hosts.thread.virtual.terminal.held_descriptors import Descriptors
from tests.support import is_alive, until


@pytest.mark.parametrize(
    ("ending", "status", "shown"),
    [
        ("pass", 0, "finally\nsecond\nfirst"),
        ("sys.exit(3)", 3, "finally\nsecond\nfirst"),
        ("sys.exit('no good')", 1, "finally\nno good\nsecond\nfirst"),
        ("raise SystemExit(256 + 4)", 4, "finally"),
        ("print('last'); os._exit(6)", 6, "last"),
        ("threading.Thread(target=os._exit, args=(8,)).start(); time.sleep(60)", 8, ""),
        ("sys.excepthook = lambda *error: print('hooked', error[1]) or sys.exit(2); 1 / 0", 2, "hooked"),
    ],
)
async def test_ways_to_end(both, ending, status, shown):
    pair = await both(f"""
        import atexit, os, sys, threading, time
        atexit.register(print, "first")
        atexit.register(print, "second")
        atexit.unregister(atexit.register(sys.exit))
        try:
            {ending}
        finally:
            print("finally")
    """)
    await pair.end(status, shown)


async def test_os_exit_runs_no_handler_but_leaves_no_lock_held(ssh_terminal):
    lock, ran = threading.Lock(), []

    def main(stdscr):
        try:
            with lock:
                os._exit(4)
        finally:
            ran.append(True)

    terminal = await ssh_terminal(main)
    assert await terminal.wait() == 4
    assert not lock.locked()
    assert not ran


async def test_a_crash_goes_to_the_log_and_not_to_the_user(hosted, caplog):
    terminal = await hosted("import curses; curses.initscr().refresh(); raise KeyError('private detail')")
    assert isinstance(await terminal.expect_crash(), KeyError)
    assert await terminal.wait() == 1
    assert b"private detail" not in terminal.received
    assert not terminal.screen.alternate
    assert "private detail" in caplog.text


async def test_threads_draw_read_and_are_waited_for(both):
    pair = await both("""
        import concurrent.futures, curses, threading, time
        pool = concurrent.futures.ThreadPoolExecutor()
        print(pool.submit(str, "pooled").result())
        threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
        def main(stdscr):
            stdscr.addstr("in a thread")
            return stdscr.getkey()
        threading.Thread(target=lambda: print("read", curses.wrapper(main), threading.current_thread().daemon)).start()
    """)
    await pair.agree("in a thread")
    await pair.send("k")
    await pair.end(0, "pooled\nread k False")


async def test_a_shared_pool_outlives_the_session_that_first_used_it(ssh_terminal):
    with ThreadPoolExecutor(1) as pool:

        def main(stdscr):
            return pool.submit(abs, -7).result()

        first = await ssh_terminal(main)
        assert await first.wait() == 7
        assert await (await first.another()).wait() == 7


async def test_a_daemon_thread_blocked_on_a_socket_does_not_outlive_the_app(hosted, caplog):
    terminal = await hosted("""
        import socket, threading
        near, far = socket.socketpair()
        def listen():
            far.send(b"x")
            far.recv(1)
        threading.Thread(target=listen, daemon=True, name="listener").start()
        near.recv(1)
    """)
    assert await terminal.wait() == 0
    await until(lambda: all(thread.name != "listener" for thread in threading.enumerate()))
    assert "threads_stuck" not in caplog.text


async def test_a_threads_crash_is_logged_and_the_app_goes_on(hosted, caplog):
    terminal = await hosted("""
        import threading
        def run():
            thread = threading.Thread(target=lambda: {}["lost key"]); thread.start(); thread.join()
        run()
        threading.excepthook = lambda failure: print("own hook", failure.exc_type.__name__)
        run()
        print(threading.active_count(), "left")
    """)
    assert await terminal.wait() == 0
    assert terminal.screen.text == "own hook KeyError\n1 left"
    assert caplog.text.count("thread_crash") == 1


async def test_children_get_the_sessions_terminal_and_environment(both):
    pair = await both("""
        import os, subprocess
        os.environ["OWN"] = "mine"
        print("status", os.system("echo $OWN $TERM; stty size; exit 3"))
        subprocess.run("printf 'name? '; read name </dev/tty; echo hello $name >&2", shell=True)
        print(subprocess.check_output("echo $OWN", shell=True), os.popen("echo piped").read().strip())
        try:
            subprocess.run(["sh", "-c", "echo sleeping; exec sleep 60"])
        except KeyboardInterrupt:
            input()
    """)
    await pair.play((None, "mine xterm-256color\n24 80\nstatus 768\nname?"), ("Ada\r", "sleeping"), ("\x03", "^C"))
    await pair.send("\r")
    await pair.end(0, "hello Ada\nb'mine\\n' piped")


async def test_a_command_may_leave_work_in_the_background(both, tmp_path):
    pair = await both(
        """
        import os, sys
        flag = f"{sys.argv[1]}/{os.getpid()}"
        os.system(f"(until [ -e {flag} ]; do sleep 0.02; done; echo background) &")
        open(flag, "w").close()
        input()
        """,
        tmp_path,
    )
    await pair.agree("background")


async def test_so_may_a_shell_that_is_named(both):
    pair = await both("""
        import os, subprocess
        gate, opener = os.pipe()
        done, writer = os.pipe()
        subprocess.run(["sh", "-c", f"(read line </dev/fd/{gate}; echo late) &"], pass_fds=[gate, writer])
        os.close(writer); os.write(opener, b"\\n"); os.read(done, 1)
        print("end")
    """)
    await pair.end(0, "late\nend")


async def test_ctrl_c_in_a_shell_that_the_app_started_is_not_for_the_app(both):
    pair = await both("""
        import os, subprocess
        os.environ.update(PS1="$ ", HISTFILE="")
        print("status", subprocess.call(["bash", "--norc"]))
    """)
    await pair.play(
        (None, "$"),
        ("half", "$ half"),
        ("\x03", "half^C\n$"),
        ("sh -c 'echo job; exec sleep 60'\r", "\njob"),
        ("\x03", "job\n^C\n$"),
    )
    await pair.send("exit 3\r")
    await pair.end(0, "status 3")


async def test_what_is_left_in_globals_is_finalized_before_the_end(both, tmp_path):
    pair = await both(
        """
        import os, sys
        class Last:
            def __del__(self): print("finalized")
        last = Last()
        scores = open(f"{sys.argv[1]}/{os.getpid()}", "w")
        scores.write("never closed")
        """,
        tmp_path,
    )
    await pair.end(0, "finalized")
    assert (tmp_path / str(os.getpid())).read_text() == "never closed"


async def test_a_descriptor_that_a_finalizer_closes_is_not_closed_twice(hosted, tmp_path):
    log = tmp_path / "log"
    terminal = await hosted(
        """
        import os, sys
        class Channel:
            def __init__(self):
                self.cycle, self.ends, self.log = self, os.pipe(), sys.argv[1]
            def __del__(self):
                for end in self.ends: os.close(end)
                open(self.log, "w").close()
        Channel.kept = Channel()
        """,
        log,
    )
    await terminal.wait()
    await until(log.exists)


@pytest.mark.parametrize("by_a_session", [False, True])
def test_a_number_that_has_passed_to_the_same_file_is_left_open(write, by_a_session):
    path, gone, present = write(""), Descriptors(), Descriptors()
    fd = os.open(path, os.O_RDONLY)
    gone.keep_file(fd)
    with open(path) as again:
        os.dup2(again.fileno(), fd)
    if by_a_session:
        present.keep_file(fd)
    gone.close()
    assert os.path.samestat(os.fstat(fd), path.stat())
    os.close(fd)


async def test_children_end_with_the_session(hosted):
    terminal = await hosted("""
        import subprocess
        subprocess.run("trap '' HUP; sleep 600 & echo pids $$ $! end; wait", shell=True)
    """)
    pids = (await terminal.expect("end")).text.split()[1:3]
    assert all(map(is_alive, pids))
    await terminal.drop()
    await until(lambda: not any(map(is_alive, pids)))


WAITS = {
    "getch": "curses.initscr().getch()",
    "napms": "curses.initscr(); curses.napms(600_000)",
    "input": "input()",
    "sleep": "time.sleep(600)",
    "select": "select.select([os.pipe()[0]], [], [])",
    "poll": "select.poll().poll()",
    "pipe": "os.read(os.pipe()[0], 1)",
    "lock": "lock = threading.Lock(); lock.acquire(); lock.acquire()",
    "event": "threading.Event().wait()",
    "queue": "queue.Queue().get()",
    "simple queue": "queue.SimpleQueue().get()",
    "join": "thread = threading.Thread(target=time.sleep, args=(600,)); thread.start(); thread.join()",
    "pool": "concurrent.futures.ThreadPoolExecutor().submit(time.sleep, 600).result()",
    "asyncio": "asyncio.run(asyncio.sleep(600))",
    "idle pool": "pool = concurrent.futures.ThreadPoolExecutor(); pool.submit(int).result()",
    "own file on the terminal": "open(os.dup(0)).read()",
    "socket": "near, far = socket.socketpair(); near.recv(1)",
    "child": "subprocess.run(['sleep', '600'])",
    "child's output": "subprocess.check_output(['sleep', '600'])",
    "system": "os.system('sleep 600'); time.sleep(600)",
    "printing": "while True: print('x' * 70)",
    "spinning": "while True: pass",
}


def _descriptors():
    return len(os.listdir("/dev/fd"))


async def test_a_child_that_is_hung_up_on_is_no_crash_however_fast_the_app_sees_it(hosted, monkeypatch):
    terminal = await hosted(
        """
        import subprocess
        child = subprocess.Popen(["sleep", "600"])
        print("started")
        child.wait()
        raise RuntimeError("the child died")
        """
    )
    await terminal.expect("started")
    send, outcomes = Children.signal, []

    def send_and_let_the_app_end(children, number, **options):
        send(children, number, **options)
        children._process.main.thread.join(10)
        outcomes.append(children._process._outcome)

    monkeypatch.setattr(Children, "signal", send_and_let_the_app_end)
    await terminal.drop()
    await until(lambda: outcomes)
    assert outcomes[0] == 128 + signal.SIGHUP


@pytest.mark.parametrize("wait", WAITS)
async def test_a_disconnect_unwinds_every_thread(hosted, tmp_path, caplog, wait):
    log = tmp_path / "log"
    first = await hosted(
        f"""
        import asyncio, atexit, concurrent.futures, curses, os, queue, select, socket, subprocess, sys, threading, time
        def note(text):
            with open(sys.argv[1], "a") as log:
                log.write(text + " ")
        def run(name):
            try:
                note("started")
                {WAITS[wait]}
                time.sleep(600)
            finally:
                note(name)
        if os.environ.get("LANG") == "C":
            atexit.register(note, "atexit")
            threading.Thread(target=run, args=("thread",)).start()
            run("main")
        """,
        log,
    )
    await first.wait()
    await until(lambda: not any(thread.name == "MainThread" for thread in threading.enumerate()[1:]))
    threads = set(threading.enumerate())
    terminal = await first.another(env={"LANG": "C"})
    await until(lambda: log.exists() and log.read_text().count("started") == 2)
    await terminal.drop()
    await until(lambda: set(threading.enumerate()) <= threads, 10)
    words = log.read_text().split()[2:]
    assert (sorted(words[:2]), words[2:]) == (["main", "thread"], ["atexit"])
    assert not [record for record in caplog.records if record.levelname in ("ERROR", "CRITICAL")]


@pytest.mark.parametrize("inner", ["while True: pass", "stdscr.getch()", "time.sleep(600)"])
async def test_an_app_that_catches_everything_is_stopped(hosted, inner):
    threads = set(threading.enumerate())
    first = await hosted(f"""
        import contextlib, curses, time
        def stubborn(stdscr):
            while True:
                try:
                    while True:
                        with contextlib.suppress(BaseException):
                            try:
                                {inner}
                            except:
                                pass
                except BaseException:
                    pass
        def main(stdscr):
            stdscr.addstr("ready")
            while (key := stdscr.getkey()) != "s":
                stdscr.addstr(key)
            stdscr.addstr(" gone")
            stdscr.refresh()
            while True:
                try:
                    stubborn(stdscr)
                finally:
                    continue
        curses.wrapper(main)
    """)
    await first.expect("ready")
    (thread,) = {each for each in threading.enumerate() if each.name == "MainThread"} - threads
    await first.type("s")
    await first.expect("gone")
    second = await first.another()
    await second.expect("ready")
    await first.drop()
    await until(lambda: not thread.is_alive(), 10)
    await second.type("ok")
    await second.expect("readyok")


async def test_a_hangup_handler_gets_to_save(hosted, tmp_path):
    saved = tmp_path / "saved"
    terminal = await hosted(
        """
        import signal, sys
        def save(*_):
            open(sys.argv[1], "w").write("work")
        signal.signal(signal.SIGHUP, save)
        input("ready")
        """,
        saved,
    )
    await terminal.expect("ready")
    await terminal.drop()
    await until(lambda: saved.exists() and saved.read_text() == "work")


async def test_modules_and_files_are_freed(ssh_terminal, write):
    write("import weakref; classes = weakref.WeakSet()", "witness_of_freeing.py")
    write("class Widget: pass", "widgets.py")
    path = write("""
        import curses, logging, os, random, sys, tempfile, threading, time, typing, widgets, witness_of_freeing
        witness_of_freeing.classes.add(widgets.Widget)
        widgets.Widget.file = open(__file__)
        logging.basicConfig(filename=os.devnull)
        pipe = os.pipe(), os.dup(0), sys.stdin.fileno(), os.open(__file__, os.O_RDONLY)
        os.unlink(tempfile.mkstemp()[1])
        maybe = typing.Optional[widgets.Widget]
        threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
        curses.wrapper(lambda stdscr: (stdscr.addstr("ready"), stdscr.getch()))
    """)
    first = await ssh_terminal(App(script=str(path), shared_modules=("witness_of_freeing",)))
    await first.expect("ready")
    classes = sys.modules["witness_of_freeing"].classes
    gc.collect()
    descriptors = _descriptors()
    others = [await first.another() for _ in range(4)]
    for other in others:
        await other.expect("ready")
    assert len(classes) == 5
    for other in others:
        await other.drop()
    await until(lambda: len(classes) == 1 and _descriptors() <= descriptors)
    del sys.modules["witness_of_freeing"]
