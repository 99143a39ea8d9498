"""What depends on the release of Python, and on what the interpreter keeps for all of its threads."""

import faulthandler
import gc
import os
import pdb
import runpy
import sys
import threading
import tracemalloc
from types import ModuleType

import pytest

from curseskit_clients import launch
from curseskit_server import App, SetupError
from curseskit_server._hosts.thread.virtual.base import patching


def since(*release):
    return pytest.mark.skipif(sys.version_info < release, reason=f"new in Python {release[0]}.{release[1]}")


async def as_a_process(both, source, *args):
    """The script shows what a process shows, and gets to its end."""
    pair = await both(source, *args)
    await pair.end(0, "done")


async def test_code_that_has_run_many_times_still_reads_the_sessions_values(both):
    await as_a_process(
        both,
        """
        import builtins, os, queue, random, sys, threading, warnings

        def read():
            from sys import argv, stdout
            return (
                sys.stdin, sys.stdout, sys.stderr, sys.argv, sys.modules, sys.path, sys.excepthook, argv, stdout,
                threading.Lock, threading.excepthook, queue.SimpleQueue, random.random, warnings.filters,
                builtins.__dict__,
            )

        first = read()
        print(all(now is then for _ in range(5000) for now, then in zip(read(), first)))
        for number in range(5000):
            sys.argv = builtins.latest = [number]
            os.environ["LATEST"] = str(number)
            assert sys.argv == latest == builtins.latest == [int(os.environ["LATEST"])]
        for number in range(5):
            print("line", number, first[3][1:])
        print("done")
        """,
        "argument",
    )


async def test_escape_codes_with_numbers_of_two_digits(both):
    await as_a_process(both, r'print("\x1b[10;15HX\x1b[38;5;123mY\x1b[m done")')


async def test_main_has_the_names_and_annotations_of_a_script(both):
    await as_a_process(
        both,
        """
        import sys, typing
        level: int = 3
        name: "str"
        print(typing.get_type_hints(sys.modules["__main__"]), sorted(globals()), "done")
        """,
    )


async def test_the_table_of_modules_acts_as_a_dict(both):
    await as_a_process(
        both,
        """
        import copy, sys
        from unittest import mock
        table, main = sys.modules, sys.modules["__main__"]
        print([name for name in dir(dict) if not hasattr(table, name)], isinstance(table, dict))
        for made in (table | {"a": 1}, {"a": 1} | table, copy.copy(table), table.copy(), {**table}):
            print(type(made), made["__main__"] is main, made.get("a"), "a" in table)
        sys.modules |= {"last": None}
        print(sys.modules is table, repr(table).endswith("'last': None}"), table == table.copy())
        print([next(reversed(view)) for view in (table, table.keys(), table.values(), table.items())])
        print(table.popitem(), "last" in table, table.fromkeys("a"), table.keys() & {"sys", "last"})
        with mock.patch.dict(sys.modules, {"made_up": main}):
            import made_up
        print(made_up is main, "made_up" in table, "done")
        """,
    )


CHANGES_TO_VARIABLES = [
    "os.environ |= {'A': 'new'}; os.environb[b'B'] = b'new'",
    "os.putenv('A', 'put'); os.unsetenv('B')",
    "os.unsetenv('A'); del os.environ['A']",
    "copy.deepcopy(os.environ)['A'] = 'copied'",
    "made = type(os.environ)({b'A': b'made'}, os.fsencode, os.fsdecode, os.fsencode, os.fsdecode); print(made)",
    "os.environ.clear()",
    "(os.environ | {'A': 'other'}).clear(); os.environ.pop('B')",
]
if sys.version_info >= (3, 14):
    CHANGES_TO_VARIABLES.append("os.putenv('A', 'put'); os.unsetenv('B'); os.reload_environ()")


async def test_variables_change_as_in_a_process(both):
    def servers():
        return dict(os.environ), os.popen("env").read()

    before = servers()
    await as_a_process(
        both,
        f"""
        import copy, os
        for change in {CHANGES_TO_VARIABLES}:
            os.environ.update(A="a", B="b")
            exec(change)
            print(os.environ.get("A"), os.getenvb(b"B"), os.popen("echo $A,$B").read().strip())
        print(os.environ.get("PYTEST_VERSION"), "done")
        """,
    )
    assert servers() == before


async def test_the_format_of_warnings_is_the_sessions(hosted):
    first = await hosted("""
        import warnings
        if input("?"):
            warnings.formatwarning = lambda message, *_: f"own {message}\\n"
        warnings.simplefilter("always")
        warnings.warn("text")
    """)
    await first.type("yes\n")
    await first.expect("own text")
    second = await first.another()
    await second.type("\n")
    await second.expect('warnings.warn("text")')


@since(3, 14)
async def test_readinto_reads_the_terminal(both):
    pair = await both("""
        import os
        buffer = bytearray(10)
        print("ready")
        print(os.readinto(0, buffer), buffer, "done")
    """)
    await pair.agree("ready")
    await pair.send("abc\n")
    await pair.end(0, "done")


@since(3, 15)
async def test_lazy_imports_give_the_sessions_modules(both, write):
    write("print('imported'); value = 1", "package/part.py")
    write("", "package/__init__.py")
    write("value = 2", "package/other.py")
    await as_a_process(
        both,
        """
        import sys
        lazy import package.part
        lazy import package.other
        lazy import xml.dom.minidom
        lazy import curses
        lazy from package.other import value
        lazy from logging import root
        lazy from sys import argv, stdout
        print("not yet")
        print(package.part.value, value, xml.dom.minidom.__name__, argv[1:], stdout is sys.stdout)
        import logging
        print(root is logging.root, curses is sys.modules["curses"], "done")
        """,
        "argument",
    )


@pytest.mark.parametrize("statement", ["import package.absent", "from package import absent"])
@pytest.mark.parametrize("on_servers_path", [False, True])
async def test_describing_a_failed_import_imports_nothing(write, statement, on_servers_path, monkeypatch, caplog):
    folder = write("", "package/__init__.py").parents[1]
    if on_servers_path:
        monkeypatch.syspath_prepend(folder)
    with pytest.raises(AssertionError, match=r"(?s)The app crashed.*Error: .*absent"):
        async with launch(App(script=str(write(statement)))) as terminal:
            assert await terminal.wait() == 1
    assert statement in caplog.text
    assert "package" not in sys.modules


async def test_breakpoint_stops_in_the_session(hosted, monkeypatch):
    unpatched = runpy.run_module("pdb")  # pytest has put its own set_trace in the imported one
    monkeypatch.setattr(pdb, "set_trace", unpatched["set_trace"])
    terminal = await hosted("answer = 6 * 7\nbreakpoint()\nprint('went on')")
    await terminal.expect("(Pdb)")
    await terminal.type("p answer + 1000\n")
    await terminal.expect("1042")
    await terminal.type("c\n")
    await terminal.expect("went on")


DEEP = """
import sys, threading
sys.setrecursionlimit(50_000)
threading.stack_size(200 << 20)
def depth(n): return n and depth(n - 1) + 1
try: print("reached", depth(20_000))
except RecursionError: print("too deep")
"""


async def test_a_script_that_needs_deep_recursion_is_sent_to_a_process(hosted, caplog):
    servers = sys.getrecursionlimit()
    await (await hosted(DEEP)).expect("too deep")
    assert (sys.getrecursionlimit(), threading.stack_size()) == (servers, 0)
    for call in ("sys.setrecursionlimit", "threading.stack_size"):
        assert f"({call}) is not possible in a hosted thread: serve this app with --isolation process" in caplog.text
    await (await hosted(DEEP, isolation="process")).expect("reached 20000")


async def test_endless_recursion_under_a_huge_limit_does_not_overflow_the_stack(hosted):
    terminal = await hosted("""
        import functools, json, sys
        sys.setrecursionlimit(10**6)
        class Endless:
            def __getattr__(self, name): return self.other
        @functools.cache
        def cached(n): return cached(n + 1)
        for dive in (lambda: json.loads("[" * 10**6), lambda: Endless().x, lambda: cached(0)):
            try: dive()
            except RecursionError: print("caught", end=" ")
    """)
    await terminal.expect("caught caught caught")


async def test_settings_of_the_interpreter_stay_the_servers(hosted, caplog):
    def settings():
        return (
            *(sys.getswitchinterval(), sys.get_int_max_str_digits(), sys.getdlopenflags(), sys.breakpointhook),
            *(sys.dont_write_bytecode, sys.pycache_prefix, getattr(sys, "last_value", None)),
            *(gc.isenabled(), gc.get_debug(), gc.get_threshold(), gc.get_freeze_count(), list(gc.callbacks)),
            *(faulthandler.is_enabled(), tracemalloc.is_tracing(), threading.gettrace()),
            sys.version_info >= (3, 12) and sys.monitoring.get_tool(4),
            sys.version_info >= (3, 15) and sys.get_lazy_imports(),
        )

    terminal = await hosted("""
        import faulthandler, gc, sys, threading, tracemalloc
        input("?")
        sys.setswitchinterval(1); sys.set_int_max_str_digits(0); sys.setdlopenflags(1)
        sys.dont_write_bytecode = not sys.dont_write_bytecode; sys.pycache_prefix = "x"; sys.last_value = 1
        sys.breakpointhook = lambda: print("own hook"); breakpoint()
        gc.disable(); gc.set_debug(gc.DEBUG_SAVEALL); gc.set_threshold(1); gc.freeze(); gc.callbacks.append(print)
        faulthandler.disable(); threading.settrace(print)
        sys.addaudithook(lambda event, _: 1 / (event != "made.up"))
        if sys.version_info >= (3, 15):
            sys.set_lazy_imports("all")
        for call in (tracemalloc.start, lambda: sys.monitoring.use_tool_id(4, "own")):
            try: call()
            except (OSError, AttributeError): print("refused")
        input("!")
    """)
    await terminal.expect("?")
    before = settings()
    await terminal.type("\n")
    await terminal.expect("own hook\nrefused\nrefused\n!")
    assert settings() == before
    sys.audit("made.up")
    assert "needs_exec" in caplog.text


async def refusal_to_start(write):
    with pytest.raises(SetupError, match="serve it with --isolation process") as caught:
        async with launch(App(script=str(write("print(1)")))):
            pass
    assert type(sys) is ModuleType
    return str(caught.value)


async def test_a_missing_target_of_a_patch_stops_the_server(write, monkeypatch):
    monkeypatch.delattr(os, "tcgetpgrp")
    assert "it has no os.tcgetpgrp" in await refusal_to_start(write)


async def test_an_interpreter_that_reads_past_the_patches_once_warm_stops_the_server(write, monkeypatch):
    own_value, reads = patching._OwnAttribute.__get__, iter(range(20))

    def specialised(self, module, owner=None):
        is_warm = self._name == "argv" and next(reads, None) is None
        return vars(module)["argv"] if is_warm else own_value(self, module, owner)

    monkeypatch.setattr(patching._OwnAttribute, "__get__", specialised)
    assert "it would get the server's sys.argv:" in await refusal_to_start(write)


@since(3, 14)
async def test_the_check_at_start_sees_the_real_specialisation(write, monkeypatch):
    def without_the_hook(name, bases, names):
        return type(name, bases, {key: value for key, value in names.items() if key != "__getattr__"})

    monkeypatch.setattr(patching, "_ModuleClass", without_the_hook)
    assert "sys.stdin, sys.stdout, sys.stderr, sys.argv, sys.modules" in await refusal_to_start(write)
