"""Standard streams and the terminal behind them, against a real process."""

import hashlib
import os

import pytest

from tests.support import require


async def test_print_and_input_around_curses(both):
    pair = await both("""
        import curses, sys
        print("banner é漢")
        name = input("name? ")
        def main(stdscr):
            stdscr.addstr(2, 2, f"hello {name}")
            return stdscr.getkey()
        key = curses.wrapper(main)
        print("key", key, file=sys.stderr)
        sys.exit(int(input("status? ")))
    """)
    await pair.play(
        (None, "name?"), ("Adx", "Adx"), ("\x7fa\r", "hello Ada"), ("k", "status?"), ("junk\x157", "status? 7")
    )
    await pair.send("\r")
    await pair.end(7, "banner é漢\nname? Ada\nkey k")


async def test_end_of_file_at_a_prompt(both):
    pair = await both("""
        import sys
        try:
            input("> ")
        except EOFError:
            print("eof")
        print(repr(sys.stdin.read()))
    """)
    await pair.play((None, ">"), ("\x04", "eof"), ("a\rb\r", "b"))
    await pair.send("\x04")
    await pair.end(0, r"'a\nb\n'")


async def test_escapes_keep_their_order_with_frames(both):
    pair = await both(r"""
        import curses, os, sys
        def main(stdscr):
            stdscr.addstr(0, 0, "curses one")
            stdscr.refresh()
            print("\x1b7\x1b[5;5H\x1b[0;31mprinted\x1b[m\x1b8", end="", flush=True)
            os.write(1, b"\x1b7\x1b[6;5H\x1b[mwritten\x1b8")
            stdscr.getch()
            stdscr.addstr(1, 0, "curses two")
            stdscr.getch()
        curses.wrapper(main)
        sys.stdout.buffer.write(b"bytes\n")
        sys.stdout.write("no newline")
    """)
    await pair.play((None, "written"), ("x", "curses two"))
    await pair.send("x")
    await pair.end(0, "bytes\nno newline")


async def test_a_terminal_is_behind_every_standard_descriptor(both):
    pair = await both(r"""
        import fcntl, os, select, shutil, struct, sys, termios, tty
        def sizes():
            for fd in (0, 1, 2, sys.stderr.fileno()):
                size = struct.unpack("4H", fcntl.ioctl(fd, termios.TIOCGWINSZ, bytes(8)))[:2]
                print(os.isatty(fd), size, tuple(os.get_terminal_size(fd)), tuple(shutil.get_terminal_size()))
        sizes()
        before = termios.tcgetattr(0)
        tty.setraw(0)
        print("raw", select.select([sys.stdin], [], [], 0)[0], end="\r\n")
        assert select.select([0], [], []) == ([0], [], [])
        keys = os.read(0, 1) + os.read(sys.stdin.fileno(), 1)
        print("stair\nstep", keys, end="\r\n")
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)
        input("again")
        sizes()
    """)
    await pair.play((None, "raw []"), ("\x03\r", "again"), ((30, 100), "again"))
    await pair.send("\r")
    await pair.end(0, "True (30, 100) (100, 30) (100, 30)")


async def test_select_on_stdin_sees_keys_that_getch_has_not_taken(both):
    pair = await both("""
        import curses, selectors, sys
        def main(stdscr):
            selector = selectors.DefaultSelector()
            selector.register(sys.stdin, selectors.EVENT_READ)
            stdscr.addstr("ready ")
            stdscr.refresh()
            while selector.select() and (key := stdscr.getkey()) != "q":
                stdscr.addstr(key.upper())
                stdscr.refresh()
        curses.wrapper(main)
    """)
    await pair.play((None, "ready"), ("abc", "ready ABC"))
    await pair.send("q")
    await pair.end(0)


async def test_asyncio_app_with_readers_signal_handlers_and_a_pool(both):
    pair = await both("""
        import asyncio, curses, signal, sys
        async def run(stdscr):
            loop, events = asyncio.get_running_loop(), asyncio.Queue()
            loop.add_reader(0, lambda: events.put_nowait(stdscr.getkey()))
            loop.add_signal_handler(signal.SIGINT, events.put_nowait, "interrupt")
            event = await asyncio.to_thread(str, "start")
            while event != "q":
                stdscr.addstr(event + " ")
                stdscr.refresh()
                event = await events.get()
        curses.wrapper(lambda stdscr: asyncio.run(run(stdscr)))
    """)
    await pair.play((None, "start"), ("a", "start a"), ("\x03", "start a interrupt"))
    await pair.send("q")
    await pair.end(0)


async def test_curses_keeps_driver_settings_that_the_app_made(both):
    pair = await both("""
        import curses, os, termios, tty
        os.system("stty -ixon")
        before = termios.tcgetattr(0)
        def main(stdscr):
            stdscr.addstr("ready")
            key = stdscr.getch()
            tty.setraw(0)
            return key
        print(curses.wrapper(main), termios.tcgetattr(0) == before)
    """)
    await pair.agree("ready")
    await pair.send("\x13")
    await pair.end(0, "19 True")


@pytest.mark.parametrize(("unbuffered", "shown"), [("", "ba"), ("1", "ab")])
async def test_output_is_buffered_as_the_interpreter_would(both, monkeypatch, unbuffered, shown):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    pair = await both("import os; print('a', end=''); os.write(1, b'b')")
    await pair.end(0, shown)


async def test_an_interactive_console_shows_values(both):
    pair = await both("import code; code.InteractiveConsole().interact('', 'bye')")
    await pair.play((None, ">>>"), ("6 * 7\r", "42\n>>>"), ("_ + 1\r", "43\n>>>"))
    await pair.send("\x04")
    await pair.end(0, "bye")


async def test_a_full_screen_child_between_two_spells_of_curses(both):
    pair = await both(
        """
        import curses, subprocess, sys
        def main(stdscr):
            stdscr.addstr("outer")
            stdscr.getch()
            curses.endwin()
            subprocess.run([sys.argv[1], __file__], env={"TERM": "xterm-256color", "LESS": "-Pspaging"})
            stdscr.refresh()
            stdscr.addstr(f" back at {stdscr.getmaxyx()}")
            while stdscr.getkey() != "x":
                pass
        curses.wrapper(main)
        """,
        require("less"),
    )
    await pair.play((None, "outer"), ("x", "paging"), ((8, 60), lambda screen: screen.lines[7] == "paging"))
    await pair.play(("q", "outer back at (8, 60)"))


async def test_reopening_and_closing_the_streams(both):
    pair = await both("""
        import io, os, sys
        sys.stdout = io.TextIOWrapper(sys.stdout.detach(), encoding="utf-8", line_buffering=True)
        print("rewrapped")
        with open("/dev/stderr", "w") as stream:
            stream.write("by path\\n")
        with os.fdopen(os.dup(1), "w") as stream:
            stream.write("by copy\\n")
        sys.stdout = os.fdopen(sys.stdout.fileno(), "w", closefd=False)
        print("by number")
        exit(3)
    """)
    await pair.end(3, "rewrapped\nby path\nby copy\nby number")


async def test_redirecting_stdout_is_one_users_own(hosted):
    first = await hosted("""
        import contextlib, io, sys
        from unittest import mock
        if input("hide? ") == "y":
            with contextlib.redirect_stdout(io.StringIO()) as hidden:
                print("hiding", file=sys.__stdout__)
                print("secret")
                sys.stdin.readline()
            with mock.patch("sys.stdout"):
                print("mocked")
            print("kept", hidden.getvalue().split())
        else:
            print("in the open")
    """)
    await first.expect("hide?")
    await first.type("y\n")
    await first.expect("hiding")
    second = await first.another()
    await second.expect("hide?")
    await second.type("n\n")
    await second.expect("in the open")
    await first.type("\n")
    await first.expect("kept ['secret']")


async def test_keys_typed_at_a_program_that_only_prints_are_echoed(both):
    pair = await both("import time; print('working'); time.sleep(60)")
    await pair.play((None, "working"), ("abc", "abc"))


def _ptys():
    return sum(os.path.realpath(f"/proc/self/fd/{fd}").endswith("ptmx") for fd in os.listdir("/proc/self/fd"))


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts descriptors in /proc")
async def test_a_pty_is_opened_only_on_first_use(hosted):
    before = _ptys()
    terminal = await hosted("""
        import curses, os, shutil, sys
        def main(stdscr):
            stdscr.addstr(f"{sys.stdout.isatty()} {os.isatty(0)} {shutil.get_terminal_size().lines}")
            stdscr.getch()
            sys.stdin.fileno()
            stdscr.addstr(" opened")
            stdscr.getch()
        curses.wrapper(main)
    """)
    await terminal.expect("True True 24")
    assert _ptys() == before
    await terminal.type("x")
    await terminal.expect("opened")
    assert _ptys() == before + 1


@pytest.mark.parametrize("through_pty", [False, True])
async def test_a_megabyte_of_paste_arrives_whole(hosted, through_pty):
    text = "".join(f"{n:07} " for n in range(125_000))
    read = (
        "while not data.endswith(b'.'): data += os.read(0, 999)"
        if through_pty
        else ("while not data.endswith(b'.'): data.append(stdscr.getch())")
    )
    terminal = await hosted(f"""
        import curses, hashlib, os
        def main(stdscr):
            stdscr.addstr("ready")
            stdscr.refresh()
            data = bytearray()
            {read}
            return hashlib.sha256(data[:-1]).hexdigest()
        print(curses.wrapper(main))
    """)
    await terminal.expect("ready")
    await terminal.send(text.encode() + b".")
    await terminal.expect(hashlib.sha256(text.encode()).hexdigest(), timeout=90)


async def test_much_printing_loses_nothing(hosted):
    terminal = await hosted("for n in range(3000): print(f'line {n:04}', 'x' * 60)")
    assert await terminal.wait(timeout=60) == 0
    assert all(b"line %04d" % n in terminal.received for n in range(0, 3000, 7))
    assert "line 2999" in terminal.screen


async def test_a_prompt_toolkit_script_for_two_users(hosted):
    first = await hosted("""
        from prompt_toolkit import prompt
        print("got", prompt("say: "), input("more: "))
    """)
    second = await first.another()
    for terminal, word in ((first, "one"), (second, "two")):
        await terminal.expect("say:")
        await terminal.type(word)
    for terminal, word in ((first, "one"), (second, "two")):
        await terminal.press("enter")
        await terminal.expect("more:")
        await terminal.type("x\n")
        await terminal.expect(f"got {word} x")
