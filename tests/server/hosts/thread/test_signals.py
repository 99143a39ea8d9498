"""Signals, the keys that send them, and resizing."""

import os
import signal

import pytest

from curseskit_server._hosts.thread.run_queue import RunQueue
from curseskit_server._hosts.thread.virtual import process
from tests.support import until

SHOWING = """
import curses, os, signal, sys, time
def say(text):
    stdscr.addstr(f"{text} ")
    stdscr.refresh()
stdscr = curses.initscr()
curses.noecho(); curses.cbreak()
"""


@pytest.mark.parametrize(
    "busy",
    ["stdscr.getch()", "time.sleep(60)", "while True: pass", "while True: stdscr.addstr(5, 0, ''); stdscr.getyx()",
     "import queue; queue.Queue().get()", "import select; select.select([], [], [])", "signal.pause()"],
)  # fmt: skip
async def test_ctrl_c_is_a_keyboard_interrupt_wherever_the_app_is(hosted, busy):
    terminal = await hosted(f"{SHOWING}try:\n    say('ready')\n    {busy}\nexcept KeyboardInterrupt:\n    sys.exit(9)")
    await terminal.expect("ready")
    await terminal.press("ctrl+c")
    assert await terminal.wait() == 9


@pytest.mark.parametrize(("key", "status"), [("ctrl+c", 130), ("ctrl+\\", 131)])
async def test_an_unhandled_interrupt_ends_that_session_alone(hosted, key, status):
    first = await hosted(f"{SHOWING}say('ready')\nwhile True: say(stdscr.getkey())")
    second = await first.another()
    await first.expect("ready")
    await first.press(key)
    assert await first.wait() == status
    assert not first.screen.alternate
    await second.expect("ready")
    await second.type("z")
    await second.expect("ready z")


async def test_handlers_run_in_the_main_thread_and_end_a_read(both, monkeypatch):
    monkeypatch.setattr(process, "_PATIENCE", 60)  # On a busy machine, the app may take longer to reach its next read.
    pair = await both(
        SHOWING
        + """
import threading
def handler(number, frame):
    say((signal.Signals(number).name, threading.current_thread() is threading.main_thread()))
for number in (signal.SIGINT, signal.SIGTSTP):
    signal.signal(number, handler)
say("ready")
while (key := stdscr.getch()) != ord("r"):
    say(key)
curses.raw()
say("raw")
while True:
    say(stdscr.getch())
"""
    )
    await pair.play(
        (None, "ready"),
        ("\x03", "('SIGINT', True) -1"),
        ("\x1a", "('SIGTSTP', True) -1"),
        ("r", "raw"),
        ("\x03\x1a\x13\x1c", "raw 3 26 19 28"),
    )


async def test_a_main_thread_that_waits_long_for_its_turn_still_runs_its_own_handlers(hosted, monkeypatch):
    started, queued, impatient = [], [], []
    run, insist_now = process.VirtualProcess.run, process.VirtualProcess._insist_now
    monkeypatch.setattr(process.VirtualProcess, "run", lambda self: started.append(self) or run(self))
    monkeypatch.setattr(process.VirtualProcess, "_insist_now", lambda self: impatient.append(insist_now(self)))
    terminal = await hosted(
        SHOWING
        + """
import threading
signal.signal(signal.SIGWINCH, lambda *_: say(threading.current_thread() is threading.main_thread()))
say("ready")
time.sleep(600)
"""
    )
    await terminal.expect("ready")
    await until(lambda: started[0].main.waiting)
    with monkeypatch.context() as patch:
        patch.setattr(RunQueue, "wake", lambda _, runner, **__: queued.append(runner))
        await terminal.resize(30, 100)
        await until(lambda: len(impatient) > 1 or terminal.screen.text != "ready")
    queued[0].wake()
    assert (await terminal.expect(lambda screen: screen.text != "ready")).text == "ready True"


async def test_a_handler_reaches_an_app_that_never_waits(hosted):
    terminal = await hosted(
        SHOWING
        + """
stop = []
signal.signal(signal.SIGINT, lambda *_: stop.append(1))
say("one")
while not stop: pass
signal.signal(signal.SIGINT, lambda *_: sys.exit(5))
say("two")
while True: pass
"""
    )
    for text in ("one", "two"):
        await terminal.expect(text)
        await terminal.press("ctrl+c")
    assert await terminal.wait() == 5


async def test_ctrl_z_and_flow_control_leave_the_app_running(hosted):
    terminal = await hosted(f"{SHOWING}say('ready')\nwhile True: say(stdscr.getch())")
    await terminal.expect("ready")
    await terminal.send(b"a\x1a\x13b")
    await terminal.expect("ready 97 98")


async def test_resize_is_a_key_unless_the_app_has_a_handler(both):
    pair = await both(
        SHOWING
        + """
say("ready")
say((stdscr.getkey(), stdscr.getmaxyx()))
signal.signal(signal.SIGWINCH, lambda *_: None)
say("handler")
key = stdscr.getch()
stdscr.clear()
say((key, stdscr.getmaxyx(), os.get_terminal_size().lines))
stdscr.getch()
curses.endwin()
stdscr.refresh()
say(stdscr.getmaxyx())
stdscr.getch(); stdscr.getch()
"""
    )
    await pair.play(
        (None, "ready"),
        ((30, 90), "('KEY_RESIZE', (30, 90)) handler"),
        ((35, 100), "(-1, (30, 90), 35)"),
        ("x", "(35, 100)"),
    )


async def test_the_signal_module_as_python_has_it(both):
    pair = await both("""
        import os, signal, threading, time
        seen = []
        def note(number, frame): seen.append(number)
        print(signal.signal(signal.SIGUSR1, note), signal.getsignal(signal.SIGUSR1) is note)
        os.kill(os.getpid(), signal.SIGUSR1); signal.raise_signal(signal.SIGUSR1); os.kill(os.getpid(), 0)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1]); signal.raise_signal(signal.SIGUSR1)
        print(seen); signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1]); print(seen)
        def fails(*args):
            try: signal.signal(*args)
            except Exception as problem: print(type(problem).__name__)
        fails(signal.SIGKILL, note); fails(999, note); fails(signal.SIGINT, "text")
        thread = threading.Thread(target=fails, args=(signal.SIGINT, note)); thread.start(); thread.join()
        signal.signal(signal.SIGALRM, note)
        print(signal.alarm(50), signal.alarm(0))
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        while seen.count(signal.SIGALRM) < 3: signal.pause()
        signal.setitimer(signal.ITIMER_REAL, 0)
        print("ticked")
        try: os.kill(os.getpid(), signal.SIGTERM)
        finally: print("not reached")
    """)
    await pair.end(143, "ticked")


@pytest.mark.parametrize(
    ("before", "after", "number", "status"),
    [
        ("", "", "SIGTERM", 1),
        ("default(signal.SIGINT)", "", "SIGINT", 1),
        ("", "default(signal.SIGINT)", "SIGINT", 130),
    ],
)
async def test_initscr_catches_fatal_signals_that_have_no_handler(both, before, after, number, status):
    pair = await both(f"""
        import curses, os, signal, time
        def default(number): signal.signal(number, signal.SIG_DFL)
        {before}
        curses.initscr(); curses.endwin()
        {after}
        os.kill(os.getpid(), signal.{number}); time.sleep(60)
    """)
    await pair.end(status)


async def test_the_end_of_a_child_is_a_signal(both):
    pair = await both("""
        import os, signal, subprocess, time
        def start(status): return subprocess.Popen(f"read line; exit {status}", shell=True, stdin=subprocess.PIPE)
        def finish(child):
            count = len(seen); child.stdin.close()
            while len(seen) == count: time.sleep(0.01)
        seen, early = [], start(3)
        signal.signal(signal.SIGCHLD, lambda *_: seen.append(os.waitpid(-1, os.WNOHANG)[1] >> 8))
        late = start(4)
        finish(early); finish(late)
        print(seen)
    """)
    await pair.end(0, "[3, 4]")


async def test_a_handler_ends_one_read_with_the_keypad_on_where_ncurses_ends_two(both):
    pair = await both(
        SHOWING
        + """
stdscr.keypad(True)
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.05, 0.5)  # again, if the first comes before the read
keys = [stdscr.getch()]
signal.setitimer(signal.ITIMER_REAL, 0)
say("ready")
while keys[-1] != ord("q"):
    keys.append(stdscr.getch())
say(keys)
stdscr.getch()
"""
    )
    await pair.agree("ready")
    await pair.send("q")
    await pair.real.expect("ready [-1, -1, 113]")
    await pair.hosted.expect("ready [-1, 113]")


async def test_no_signal_reaches_the_server(hosted):
    reached = []
    before = signal.signal(signal.SIGUSR2, lambda *_: reached.append(True))
    try:
        terminal = await hosted("""
            import os, signal
            for number in (signal.SIGUSR2, signal.SIGCONT):
                signal.signal(number, lambda number, _: print(signal.Signals(number).name))
            os.kill(os.getpid(), signal.SIGUSR2)
            os.kill(os.getpid(), signal.SIGSTOP)
        """)
        assert await terminal.wait() == 0
        assert terminal.screen.text == "SIGUSR2\nSIGCONT"
        assert not reached
        os.kill(os.getpid(), signal.SIGUSR2)
        assert reached
    finally:
        signal.signal(signal.SIGUSR2, before)
