"""What one user's program changes, no other user and not the server can see."""

import asyncio
import builtins
import calendar
import locale
import logging
import os
import random
import socket
import sys
import tempfile
import threading
import time
import types
import warnings

import pytest

from curseskit_clients import Identity, launch
from curseskit_server import App
from curseskit_server._hosts.thread.virtual.base.sharing import Sharing


async def in_turn(first, *lines):
    """Two users answer a prompt, one after the other, and then a second one. Returns their last screens."""
    terminals = [first, await first.another()]
    for terminal, line in zip(terminals, lines, strict=True):
        await terminal.expect("?")
        await terminal.type(line + "\n")
        await terminal.expect("!")
    for terminal in terminals:
        await terminal.type("\n")
        assert await terminal.wait() == 0
    return [terminal.screen.text.partition("!\n")[2] for terminal in terminals]


async def test_modules_are_copies_that_share_code(hosted, write):
    write("from .state import names", "library/__init__.py")
    write("names = []\ndef function(): pass", "library/state.py")
    write("value = None", "space/part.py")
    first = await hosted("""
        import curses, importlib, sys, library, space.part
        name = input("?")
        library.names.append(name)
        space.part.value = curses.own = name
        sys.path.append(name); sys.argv.append(name); sys.modules[name] = sys; sys.meta_path.append(name)
        input("!")
        sys.meta_path.remove(name)
        print(importlib.import_module("library.state").names, space.part.value, curses.own, sys.argv[1:])
        print([each for each in ("ann", "bob") if each in sys.path or each in sys.modules or each in sys.meta_path])
        print(id(library.state.function.__code__))
    """)
    ann, bob = (text.splitlines() for text in await in_turn(first, "ann", "bob"))
    assert ann[:2] == ["['ann'] ann ann ['ann']", "['ann']"]
    assert bob[:2] == ["['bob'] bob bob ['bob']", "['bob']"]
    assert ann[2] == bob[2]
    assert not {"library", "space", "ann"} & sys.modules.keys()


def test_sessions_that_compile_at_once_share_the_code(write):
    sharing, path, others = Sharing(None, (), None), str(write("")), []

    def overtaken():
        others.append(sharing.code(path, lambda: compile("", path, "exec")))
        return compile("", path, "exec")

    assert sharing.code(path, overtaken) is others[0]


async def test_the_import_system_as_python_has_it(both, write):
    write("import plugins.b\nname = 'a'", "plugins/a.py")
    write("import plugins.a\nname = 'b'", "plugins/b.py")
    write("__all__ = ['a']", "plugins/__init__.py")
    write("mine = True", "colorsys.py")
    write("print('loaded'); import curses; ok = curses.OK", "late.py")
    write("raise ValueError('broken')", "broken.py")
    pair = await both("""
        from __future__ import annotations
        import __main__, colorsys, copy, dataclasses, enum, importlib, importlib.util, inspect, os, pickle, pkgutil
        import runpy, sys, types, typing
        from plugins import *
        @dataclasses.dataclass
        class Game:
            limit: typing.ClassVar[int] = 3
            level: Level
        class Level(enum.Enum):
            EASY = 1
        print(__name__, __main__.Game is Game, __spec__, os.path.basename(__file__), colorsys.mine, a.name)
        print(pickle.loads(pickle.dumps(Game(Level.EASY))), typing.get_type_hints(Game)["level"])
        import plugins
        print([importlib.import_module(f"plugins.{m.name}").name for m in pkgutil.iter_modules(plugins.__path__)])
        spec = importlib.util.spec_from_file_location("by_file", os.path.join(sys.path[0], "late.py"))
        module = importlib.util.module_from_spec(spec); spec.loader.exec_module(module)
        import late; importlib.reload(late); del sys.modules["late"]; import late
        print(runpy.run_module("late")["ok"], inspect.getmodule(Game) is __main__, type(late) is types.ModuleType)
        for name in ("broken", "broken", "absent", "late.part", "os.absent"):
            try: __import__(name)
            except Exception as problem: print(repr(problem), name in sys.modules)
        print(bool(importlib.util.find_spec("curses")), importlib.util.find_spec("absent"))
        import _curses, curses.panel, curses.ascii; from curses import textpad
        print(_curses.error is curses.error, textpad.curses is curses is sys.modules["curses"])
    """)
    await pair.end(0, "True None\nTrue True")


async def test_an_app_that_runs_while_it_is_imported_keeps_nobody_waiting(hosted, write):
    write("print('hello', input('?'))", "game.py")
    first = await hosted("import game")
    await first.expect("?")
    second = await first.another()
    await second.expect("?")
    await second.type("two\n")
    await second.expect("hello two")


@pytest.mark.parametrize("kind", ["listed", "extension"])
async def test_a_shared_package_draws_on_the_screen_of_whoever_calls_it(ssh_terminal, write, kind):
    name = f"room_{kind}"
    write(
        """
        import curses
        from curses import A_BOLD, newwin, textpad
        visitors = []
        def greet():
            visitors.append(1)
            window = newwin(3, 40, 2, 0)
            textpad.rectangle(window, 0, 0, 2, 30)
            window.addstr(1, 1, f"visitor {len(visitors)} of {curses.COLS}", A_BOLD)
            window.getch()
        """,
        f"{name}/__init__.py",
    )
    if kind == "extension":
        write("", f"{name}/fast/speedups.abi3.so")
    path = write(f"import curses, {name}; curses.wrapper(lambda stdscr: {name}.greet())")
    try:
        first = await ssh_terminal(App(script=str(path), shared_modules=(name,) if kind == "listed" else ()))
        await first.expect("│visitor 1 of 80")
        second = await first.another(cols=60)
        await second.expect("│visitor 2 of 60")
    finally:
        sys.modules.pop(name, None)


async def test_environment_random_logging_and_locale(hosted, tmp_path):
    root, state, own_locale = logging.getLogger(), random.getstate(), locale.setlocale(locale.LC_ALL)
    before = root.level, list(root.handlers)
    first = await hosted("""
        import io, locale, logging, os, random
        from os import environ
        from random import randrange
        name = environ["NAME"] = input("?")
        random.seed(1)
        log = io.StringIO()
        logging.basicConfig(stream=log, level=logging.DEBUG if name == "ann" else logging.ERROR, format="%(message)s")
        locale.setlocale(locale.LC_ALL, "C.UTF-8" if name == "ann" else "C")
        input("!")
        logging.getLogger("app").info("info"); logging.error(name)
        print(os.getenv("NAME"), randrange(1000), log.getvalue().split())
        print(locale.setlocale(locale.LC_ALL), locale.nl_langinfo(locale.CODESET) == "UTF-8")
    """)
    number = random.Random(1).randrange(1000)
    assert await in_turn(first, "ann", "bob") == [
        f"ann {number} ['info', 'ann']\nC.UTF-8 True",
        f"bob {number} ['bob']\nC False",
    ]
    assert "NAME" not in os.environ or os.environ["NAME"] not in ("ann", "bob")
    assert (root.level, root.handlers) == before
    assert (random.getstate(), locale.setlocale(locale.LC_ALL)) == (state, own_locale)


async def test_settings_of_the_standard_library(hosted):
    def settings():
        stack = threading.stack_size()
        threading.stack_size(stack)
        hooks = asyncio.get_event_loop_policy(), threading.getprofile()
        return *hooks, stack, calendar.firstweekday(), socket.getdefaulttimeout(), tempfile.tempdir

    first = await hosted("""
        import asyncio, calendar, gettext, socket, tempfile, threading, time
        name = input("?")
        time.tzset()
        if name == "ann":
            calendar.setfirstweekday(6); socket.setdefaulttimeout(3); gettext.textdomain(name)
            asyncio.set_event_loop_policy(asyncio.DefaultEventLoopPolicy())
            threading.setprofile(print); threading.stack_size(65536)
        tempfile.tempdir = name
        input("!")
        with socket.socket() as sock:
            print(calendar.firstweekday(), sock.gettimeout(), gettext.textdomain(), tempfile.gettempdir())
    """)
    before = settings()
    assert await in_turn(first, "ann", "bob") == ["6 3.0 ann ann", "0 None messages bob"]
    assert settings() == before


async def test_a_forward_reference_means_the_class_of_who_asks(hosted):
    first = await hosted("""
        import typing
        class Node:
            owner = input("?")
        def follow(node: typing.Optional["Node"]): pass
        input("!")
        print(typing.get_type_hints(follow)["node"].__args__[0].owner)
    """)
    assert await in_turn(first, "ann", "bob") == ["ann", "bob"]


async def test_a_copy_of_a_replaced_function_still_acts_in_the_session(both):
    pair = await both("""
        import copy, os, pickle, time
        for duplicate in (copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))):
            duplicate(print)([duplicate(each) is each for each in (open, os.kill, time.sleep)])
    """)
    await pair.end(0, "[True, True, True]\n" * 2 + "[True, True, True]")


async def test_builtins_and_warnings(hosted, write):
    write("def greet(): return _('hello'), user", "phrases.py")
    first = await hosted("""
        import builtins, gettext, phrases, warnings
        __builtins__.user = input("?")
        assert builtins.user is user
        translation = gettext.NullTranslations()
        translation.gettext = str.upper if user == "ann" else str.title
        translation.install()
        warnings.simplefilter("error" if user == "ann" else "always")
        warnings.showwarning = lambda message, *where: print("shown to", user)
        input("!")
        try:
            warnings.warn("careful")
        except UserWarning:
            print("raised")
        print(*phrases.greet())
    """)
    filters = list(warnings.filters)
    assert await in_turn(first, "ann", "bob") == ["raised\nHELLO ann", "shown to bob\nHello bob"]
    assert not hasattr(builtins, "user")
    assert warnings.filters == filters


async def test_the_terminal_comes_from_the_user_and_the_rest_from_the_operator(ssh_terminal, write, monkeypatch):
    for name, value in {"LINES": "5", "COLUMNS": "9", "TERM": "dumb", "CURSESKIT_PORT": "1", "KEPT": "yes"}.items():
        monkeypatch.setenv(name, value)
    path = write("""
        import curses, locale, os, sys
        locale.setlocale(locale.LC_ALL, "")
        size = curses.wrapper(lambda stdscr: stdscr.getmaxyx())
        print(size, *map(os.getenv, ["TERM", "LINES", "CURSESKIT_PORT", "KEPT", "GIVEN", "LANG"]), sys.argv[1:])
    """)
    app = App(script=str(path), args=("-x",), env={"GIVEN": "1"})
    terminal = await ssh_terminal(app, term="vt100", rows=30, env={"LANG": "xx_XX.UTF-8"})
    await terminal.expect("(30, 80) vt100 None None yes 1 xx_XX.UTF-8 ['-x']")


async def test_keys_are_translated_for_a_terminal_type_that_the_operator_fixed(ssh_terminal, write):
    path = write("import curses; print(curses.wrapper(lambda stdscr: (stdscr.addstr('ready'), stdscr.getkey())[1]))")
    terminal = await ssh_terminal(App(script=str(path), env={"TERM": "xterm-256color"}), term="linux")
    await terminal.expect("ready")
    await terminal.press("f1")
    await terminal.expect("KEY_F(1)")


async def test_each_key_has_its_own_home(ssh_terminal, write, tmp_path):
    path = write("""
        import pathlib
        with open(pathlib.Path.home() / "visits", "a+") as visits:
            visits.write("x"); print("visit", visits.tell())
    """)
    ann, bob = Identity(), Identity()
    for key, count in ((ann, 1), (bob, 1), (ann, 2)):
        terminal = await ssh_terminal(App(script=str(path), home=tmp_path / "homes"), key=key)
        await terminal.expect(f"visit {count}")


async def test_setupterm_may_name_another_terminal_for_one_user(hosted):
    first = await hosted("""
        import curses
        curses.setupterm(input("?"))
        input("!")
        print(curses.tigetnum("colors"))
    """)
    assert await in_turn(first, "vt100", "xterm-256color") == ["-1", "256"]


def _process_wide():
    names = (builtins.print, builtins.open, builtins.__import__, time.sleep, os.read, threading.Thread.start)
    return [*map(id, names), type(sys), type(random), type(os.environ), sys.getswitchinterval()]


async def test_nothing_stays_installed_once_the_last_server_has_gone(write):
    before = _process_wide()
    path = write("print('hello', input('?'))")
    async with launch(path) as outer:
        async with launch(path) as inner:
            await inner.expect("?")
        await outer.expect("?")
        await outer.type("still here\n")
        await outer.expect("hello still here")
    assert _process_wide() == before


async def test_outside_a_session_everything_acts_as_before(hosted, capsys):
    modules, argv, lock = sys.modules, sys.argv, threading.Lock
    terminal = await hosted("input('?')")
    await terminal.expect("?")
    print("the server's")
    assert capsys.readouterr().out == "the server's\n"
    assert (sys.modules is modules, sys.argv is argv, threading.Lock is lock) == (True, True, True)
    assert type(type(sys)("new")) is types.ModuleType
    assert isinstance(os, type(sys))
    assert os.open in os.supports_dir_fd
    assert type("Holder", (), {"sleep": time.sleep})().sleep(0) is None
