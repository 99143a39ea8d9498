"""`input` once `readline` has been imported, against a real process with GNU readline."""

import os
import subprocess
import sys
from functools import cache

import pytest

UP, DOWN, RIGHT, LEFT, HOME, DELETE = "\x1b[A", "\x1b[B", "\x1b[C", "\x1b[D", "\x1b[H", "\x1b[3~"
ECHOING = """
import itertools, readline
readline.parse_and_bind("tab: complete")
WORDS = ["apple", "apricot", "banana", "漢字", *(f"number{n:03}" for n in range(120))]
readline.set_completer(lambda text, state: [word for word in WORDS if word.startswith(text)][state])
%s
for n in itertools.count():
    print(ascii(input(f"{n}> ")))
"""
SHELL = """
import cmd
class Shell(cmd.Cmd):
    def do_greet(self, name): print("hello", name)
    def do_grow(self, _): print("grown")
    def complete_greet(self, text, *_): return [name for name in ("Ada", "Alan") if name.startswith(text)]
    def do_EOF(self, _): return True
Shell().cmdloop()
"""


@cache
def _has_gnu_readline():
    check = "import readline; assert 'GNU' in readline.__doc__"
    return subprocess.run([sys.executable, "-c", check], capture_output=True).returncode == 0


@pytest.fixture
def both(both, monkeypatch):
    if not _has_gnu_readline():
        pytest.skip("this Python is not built with GNU readline")
    monkeypatch.setenv("INPUTRC", os.devnull)
    return both


def at(text, column=None):
    """A condition: the cursor's row reads so, and the cursor is in that column."""
    return lambda screen: screen.lines[screen.cursor[0]] == text and column in (None, screen.cursor[1])


async def enter(pair, *lines, first=0):
    """Type each line's keys, and check what `input` returns for them."""
    for n, (keys, line) in enumerate(lines, first):
        await pair.play((None, at(f"{n}>")), (keys + "\r", f"{line!a}\n{n + 1}>"))


async def test_cmd_has_history_and_completion(both):
    pair = await both(SHELL)
    await pair.play(
        (None, at("(Cmd)")),
        ("g\t", at("(Cmd) gr")),
        ("\t\t", "greet  grow\n(Cmd) gr"),
        ("e\t Al\t\r", "hello Alan\n(Cmd)"),
        (UP, at("(Cmd) greet Alan")),
        ("\x17Bo\r", "hello Bo\n(Cmd)"),
    )
    await pair.send("\x04")
    await pair.end(0)


async def test_editing_keys(both):
    await enter(
        await both(ECHOING % ""),
        (f"ac{LEFT}b{RIGHT}d{HOME}>\x05<", ">abcd<"),
        (f"abcd\x01{DELETE}\x04\x05\x7fx\x08", "c"),
        ("one two-three\x17four", "one four"),
        ("one two-three\x1b\x7f", "one two-"),
        ("one two three\x17\x17\x01\x19", "two threeone "),
        ("one two three\x1bb\x1bb\x0b\x01\x19 ", "two three one "),
        ("one two\x02\x02\x15\x05\x19", "woone t"),
        ("one two three\x01\x1bu\x1bc\x1bd", "ONE Two"),
        ("ab\x14c\x02\x14", "bca"),
        ("kept\x17lost\x1f\x1f", "kept"),
        ("ls \x1b.\x1b.", "ls bca"),
        ("a\x16\x01\x16\tb", "a\x01\tb"),
        ("漢e\u0301字\x02\x7f", "漢字"),
    )


async def test_a_spacing_mark_and_half_a_flag_are_characters_of_one_cell(both):
    await enter(
        await both(ECHOING % ""),
        ("\u0915\u093e\x7f", "\u0915"),
        ("\u0915\u093eb\x01\x06a", "\u0915a\u093eb"),
        ("\U0001f1e9b\x01a", "a\U0001f1e9b"),
    )


async def test_history_keys(both):
    pair = await both(ECHOING % r"""readline.parse_and_bind(r'"\C-o": history-search-backward')""")
    await enter(
        pair,
        ("alpha", "alpha"),
        ("beta", "beta"),
        ("", ""),
        (UP, "beta"),
        (UP * 2, "alpha"),
        (f"draft{UP}{UP}{DOWN}{DOWN}{DOWN}", "draft"),
        ("\x1b<!", "alpha!"),
        ("b\x0f", "beta"),
    )
    await pair.play(
        ("\x12al", at("(reverse-i-search)`al': alpha!", 24)),
        ("\x12", at("(reverse-i-search)`al': alpha", 24)),
        ("z", at("(failed reverse-i-search)`alz': alpha")),
        ("\x7f\x05s", at("8> alphas", 9)),
        ("\x12be", at("(reverse-i-search)`be': beta")),
        ("\x07", at("8> alphas", 9)),
        ("\x12be\r", "8> beta\n'beta'\n9>"),
    )


async def test_lines_that_wrap(both):
    pair = await both(ECHOING % "")
    await pair.play(
        (None, at("0>")),
        ("x" * 77, lambda screen: screen.cursor == (1, 0)),
        ("\x7f漢y", at("漢y", 3)),
        ("z" * 90 + "\x01<", lambda screen: screen.cursor == (0, 4) and "z" * 13 in screen.lines[2]),
        ("\x0b", at("0> <")),
        ("\x19\x0c", lambda screen: screen.cursor[0] == 2),
        ("\x01\r", at("1>")),
        (UP, lambda screen: screen.lines[screen.cursor[0]].startswith("z")),
        (DOWN, at("1>")),
    )


async def test_lists_of_completions(both):
    pair = await both(ECHOING % "")
    await pair.play(
        (None, at("0>")),
        ("ap\t\t", "apple    apricot\n0> ap"),
        ("p\t 漢\t q\t\t", at("0> apple 漢字 q")),
        ("\x15n\t\t\t", "Display all 120 possibilities? (y or n)"),
        ("11\t\t", "\n0> number11\nnumber110  number112"),
    )


async def test_settings_and_bindings(both, write):
    path = write('$if Bash\n"\\C-o": "no"\n$else\nControl-o: "yes\\C-a>"\n$endif\nset completion-ignore-case on', "rc")
    pair = await both(
        ECHOING
        % rf"""
readline.read_init_file({str(path)!r})
readline.parse_and_bind("set show-all-if-ambiguous on")
readline.parse_and_bind(r'"\en": menu-complete')
readline.parse_and_bind("bind ^I rl_complete")
"""
    )
    await enter(pair, ("\x0f", ">yes"), ("a\x1bn\x1bn", "apricot"), ("a\x1bn\x1bn\x1bn", "ap"))
    await pair.play(("a\t", "apple    apricot\n3> ap"))


async def test_hooks_prompts_and_what_was_printed_before(both):
    pair = await both(r"""
        import readline, sys, termios
        readline.set_startup_hook(lambda: readline.insert_text("default"))
        print("before ", end="")
        print(input("? "))
        readline.set_startup_hook()
        readline.parse_and_bind("tab: complete")
        readline.set_completer(lambda text, state: ["ab", "acd", None][state])
        def show(*arguments):
            place = readline.get_begidx(), readline.get_endidx(), readline.get_completion_type()
            print("\n", arguments, place, "\n> " + readline.get_line_buffer(), end="", flush=True)
        readline.set_completion_display_matches_hook(show)
        print(input("title\n\x01\x1b[31m\x02>\x01\x1b[m\x02 "))
        before = termios.tcgetattr(0)
        try:
            input("stop: ")
        except KeyboardInterrupt:
            print(" interrupted", termios.tcgetattr(0) == before)
        settings = termios.tcgetattr(0)
        settings[3] &= ~termios.ECHO
        termios.tcsetattr(0, termios.TCSANOW, settings)
        print(len(input("secret: ")), "letters", repr(sys.stdin.read(2)))
    """)
    await pair.play(
        (None, "before ? default"),
        ("\x7f\x7f\r", "before ? defau\ndefau\ntitle\n>"),
        ("x a\t\t", "('a', ['ab', 'acd'], 3) (2, 3, 63)\n> x a"),
        ("b\r", "x ab\nstop:"),
        ("half", "half"),
        ("\x03", "interrupted True\nsecret:"),
    )
    await pair.send("abc\rde")
    await pair.end(0, "secret: 3 letters 'de'")


async def test_the_module_has_the_same_functions_results_and_errors(both, tmp_path):
    pair = await both(
        """
        import os, readline as r, sys, zlib
        print(zlib.crc32(repr([name for name in dir(r) if name[0] != "_" and name != "backend"]).encode()))
        path = os.path.join(sys.argv[1], "history" + os.urandom(4).hex())
        for line in "one", "twö", "three", "four":
            r.add_history(line)
        for call in (
            "r.get_completer_delims(), r.get_history_length(), r.get_completer()",
            "r.read_history_file(path)", "r.append_history_file(1, path)",
            "r.remove_history_item(9)", "r.replace_history_item(-1, '')", "r.add_history(1)", "r.set_completer(1)",
            "r.remove_history_item(0), r.replace_history_item(1, '3'), [r.get_history_item(n) for n in range(5)]",
            "r.write_history_file(path), open(path).read(), oct(os.stat(path).st_mode)",
            "r.set_history_length(3), r.append_history_file(1, path), open(path).read()",
            "r.clear_history(), r.read_history_file(path), r.get_current_history_length()",
        ):
            try:
                print(eval(call))
            except Exception as error:
                print(type(error).__name__, getattr(error, "errno", ""))
        """,
        str(tmp_path),
    )
    await pair.end(0, "(None, None, 3)")


async def test_each_user_has_a_history_and_the_real_module_is_left_alone(hosted):
    real = sys.modules.get("readline")
    before = real and (real.get_completer(), real.get_current_history_length())
    first = await hosted(SHELL)
    second = await first.another()
    for terminal, name in ((first, "Ada"), (second, "Bo")):
        await terminal.expect("(Cmd)")
        await terminal.type(f"greet {name}\n")
        await terminal.expect(f"hello {name}\n(Cmd)")
    for terminal, name in ((first, "Ada"), (second, "Bo")):
        await terminal.type(f"{UP}{UP}!\n")
        await terminal.expect(f"hello {name}!")
    assert sys.modules.get("readline") is real
    assert before == (real and (real.get_completer(), real.get_current_history_length()))


async def test_rlcompleter_completes_the_names_of_the_session(hosted):
    terminal = await hosted("""
        import readline, rlcompleter
        readline.parse_and_bind("tab: complete")
        sessions_own = 1
        print("got", input("? "))
    """)
    await terminal.expect("?")
    await terminal.type("sessi\t\n")
    await terminal.expect("got sessions_own")


async def test_a_function_whose_module_has_the_real_readline_gets_its_own(ssh_terminal):
    real = pytest.importorskip("readline")
    before = real.get_current_history_length()

    def main(_stdscr):
        import curses

        curses.endwin()
        real.add_history("planted")
        print("got", input("? "), real.get_current_history_length())
        curses.doupdate()

    terminal = await ssh_terminal(main)
    await terminal.expect("?")
    await terminal.type(f"{UP}!\n")
    await terminal.expect("got planted! 2")
    assert real.get_current_history_length() == before


async def test_a_line_has_a_longest_length(hosted):
    terminal = await hosted("import readline; print('length', len(input('? ')))")
    await terminal.expect("?")
    await terminal.send(b"x" * 65_540 + b"\r")
    await terminal.expect("length 65536", timeout=60)
