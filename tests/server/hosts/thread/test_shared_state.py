"""What a session leaves in a shared module reaches nobody else, and does not keep the session in memory."""

import codecs
import copyreg
import imaplib
import json
import sqlite3
import sys
import textwrap
import types
import typing
import weakref

import pytest

from curseskit_clients import launch
from curseskit_server import App
from tests.server.hosts.thread.test_isolation import in_turn
from tests.support import until

#: Each gives a shared module something that leads to the session's `Own`.
WAYS_TO_BE_KEPT = """
    import abc, builtins, codecs, collections.abc, copy, copyreg, functools, gc, json, logging, os, pkgutil, re
    import sqlite3, sys, threading, typing, typing_extensions, urllib.parse, urllib.request, warnings, weakref
    import witness
    from prompt_toolkit.filters import Condition, is_done

    class Own(str):
        def method(self, *_): pass
    class Careful(UserWarning):
        own = Own
    def function(*_): pass
    witness.classes.add(Own)

    builtins.state = Own
    json.dumps, json.added, json.JSONDecoder = function, Own(), Own
    aliases = typing.Optional[Own], typing.List[list[Own]], typing.Annotated[int, Own(id(Own))]
    @typing.overload
    def overloaded(): ...
    collections.abc.Mapping.register(Own), isinstance(Own(), collections.abc.Sized), issubclass(Own, abc.ABC)
    pkgutil.iter_importer_modules.register(Own, function), pkgutil.iter_importer_modules(Own())
    witness.describe.register(int, function), witness.describe(1), witness.remember(Own)
    copyreg.pickle(Own, function), copyreg.pickle(range, function)
    codecs.register(lambda name: (function, function, None, None) if name == "own" else None), codecs.lookup("own")
    codecs.register_error("own", function)
    sqlite3.register_adapter(Own, function), sqlite3.register_converter("own", function)
    logging.getLogger().addFilter(function), logging.setLogRecordFactory(function), logging.captureWarnings(True)
    re.compile(Own("a+")), re.sub("a", Own(r"\\g<0>"), "a"), urllib.parse.urlsplit(Own("//host"))
    logging.captureWarnings(False)
    warnings.simplefilter("once"), warnings.warn_explicit("careful", Careful, "file", 1)
    witness.warn(Careful)
    os.register_at_fork(before=function), gc.callbacks.append(function)
    threading._register_atexit(function)
    weakref.finalize(Own, function).atexit = False
    weakref.finalize(os, function)
    urllib.request.install_opener(Own())
    sys.path_importer_cache["own"] = Own()
    shown = ~is_done & Condition(function), is_done | Condition(function)
    input("ready")
"""
WITNESS = """
    import functools, warnings, weakref
    classes = weakref.WeakSet()
    @functools.singledispatch
    def describe(value): return "something"
    @functools.lru_cache
    def remember(value): return value
    def warn(category): warnings.warn("careful", category)
"""


@pytest.fixture
def with_witness(ssh_terminal, write):
    """Serves a script that shares the module `witness`."""
    write(WITNESS, "witness.py")
    yield lambda source: ssh_terminal(App(script=str(write(source)), shared_modules=("witness",)))
    sys.modules.pop("witness", None)


async def test_caches_and_registries_let_go_of_ended_sessions(with_witness):
    terminals = [await with_witness(WAYS_TO_BE_KEPT)]
    for _ in range(2):
        await terminals[-1].expect("ready")
        terminals.append(await terminals[0].another())
    await terminals[-1].expect("ready")
    classes = sys.modules["witness"].classes
    assert len(classes) == 3
    await terminals[0].type("\n")
    await until(lambda: len(classes) == 2)
    for terminal in terminals[1:]:
        await terminal.drop()
    await until(lambda: not classes)


async def test_each_copy_of_typing_extensions_patches_typing_for_its_own_session(hosted):
    first = await hosted("""
        from typing import Generic, TypeVar as Plain
        from typing_extensions import TypeVar
        T, U, V = TypeVar("T"), Plain("U"), TypeVar("V", default=int)
        input("?"), input("!")
        class Pair(Generic[T, U]): pass
        class Defaulted(Generic[T, V]): pass
        print(Defaulted[str].__args__)
        try:
            Generic[V, T]  # The patch tells this mistake by the frames that called it.
        except TypeError:
            print("refused")
    """)
    assert await in_turn(first, "", "") == ["(<class 'str'>, <class 'int'>)\nrefused"] * 2


async def test_a_patch_to_a_shared_module_is_the_sessions_own(hosted, write):
    before = dict(vars(textwrap))
    write(
        """
        import string, textwrap
        def patch(name):
            wrap = textwrap.dedent
            textwrap.dedent = lambda text: name + wrap(text)
            textwrap.owner = string.digits = name
            textwrap.TextWrapper = type(name, (), {})
        """,
        "library.py",
    )
    first = await hosted("""
        import library, string, textwrap
        if name := input("?"):
            library.patch(name)
        input("!")
        from textwrap import dedent
        print(dedent(" x"), getattr(textwrap, "owner", None), string.digits, textwrap.TextWrapper.__name__)
    """)
    waiting = await first.another()
    await waiting.expect("?")
    await waiting.type("cy\n")
    await waiting.expect("!")
    assert await in_turn(first, "ann", "") == ["annx ann ann ann", "x None 0123456789 TextWrapper"]
    assert (textwrap.dedent(" x"), textwrap.fill("x"), hasattr(textwrap, "owner")) == ("x", "x", False)
    await waiting.type("\n")
    await waiting.expect("cyx cy cy cy")
    await until(lambda: vars(textwrap) == before)


async def test_a_shared_modules_own_code_follows_the_patches_of_who_calls_it(hosted):
    first = await hosted("""
        import shlex
        name = input("?")
        shlex.quote = lambda word: name
        input("!")
        print(shlex.join("ab"))
    """)
    assert await in_turn(first, "ann", "bob") == ["ann ann", "bob bob"]


async def test_a_setting_reaches_its_modules_code_until_the_session_ends(hosted):
    usual = imaplib._MAXLINE
    terminal = await hosted("import imaplib; imaplib._MAXLINE = 7; input(vars(imaplib)['_MAXLINE'] * 'x')")
    await terminal.expect("xxxxxxx")
    assert usual == imaplib._MAXLINE
    await terminal.drop()
    await until(lambda: vars(imaplib)["_MAXLINE"] == usual)


async def test_patching_and_deleting_as_in_a_process(both):
    pair = await both("""
        import json, os.path, shlex, types
        from unittest import mock
        for _ in range(2):
            with mock.patch("shlex.quote", str.upper), mock.patch("json.new", 1, create=True):
                print(shlex.join("ab"), json.new)
            print(shlex.join("ab"), hasattr(json, "new"), isinstance(shlex.quote, types.FunctionType))
        del json.loads
        for _ in range(2):
            try: del json.loads
            except AttributeError: print(hasattr(json, "loads"))
        os.path.isabs = lambda path: "patched"
        print({os.path.isabs("") for _ in range(100)})
    """)
    await pair.end(0, "a b False True\nFalse\nFalse\n{'patched'}")
    assert json.loads("1") == 1


async def test_a_module_that_the_operator_shares_takes_assignments_for_all(with_witness):
    first = await with_witness("import witness; witness.last = input('?'); input('!'); print(witness.last)")
    assert await in_turn(first, "ann", "bob") == ["bob", "bob"]


async def test_what_a_session_registers_applies_to_it_alone(with_witness):
    first = await with_witness(r"""
        import codecs, copy, copyreg, decimal, sqlite3, typing, urllib.request, witness
        name = input("?")
        sqlite3.register_adapter(decimal.Decimal, lambda _: name)
        sqlite3.register_converter("point", lambda data: name + data.decode())
        copyreg.pickle(bytearray, lambda _: (str, (name,)))
        codecs.register(lambda _: codecs.CodecInfo(lambda text, *_: (name.encode(), len(text)), None))
        codecs.register_error("signed", lambda error: (name, error.end))
        @witness.describe.register
        def _(value: int | float): return name
        @witness.describe.register(str)
        def _(value): return name.upper()
        @typing.overload
        def overloaded(value=name): ...
        class Opener:
            def open(self, *_): return name
        urllib.request.install_opener(Opener())
        input("!")
        database = sqlite3.connect(":memory:", detect_types=sqlite3.PARSE_COLNAMES)
        print(*database.execute('select ?, 1 as "a [point]"', [decimal.Decimal(1)]).fetchone())
        database.close()
        print(copy.deepcopy(bytearray()), "x".encode("mine"), "é".encode("ascii", "signed"))
        print(*map(witness.describe, (1.5, "", None)), typing.get_overloads(type("F", (), {
            "__module__": __name__, "__qualname__": "overloaded"}))[0].__defaults__)
        print(urllib.request.urlopen("unknown:"))
    """)
    assert await in_turn(first, "ann", "bob") == [
        f"{name} {name}1\n{name} b'{name}' b'{name}'\n{name} {name.upper()} something ('{name}',)\n{name}"
        for name in ("ann", "bob")
    ]


async def test_what_a_session_registers_does_not_reach_the_embedding_program(write):
    def tables():
        return [dict(each) for each in (sqlite3.adapters, sqlite3.converters, copyreg.dispatch_table)]

    before, overloads = tables(), typing._overload_registry
    path = write("""
        import codecs, copyreg, sqlite3
        sqlite3.register_adapter(int, str), sqlite3.register_converter("point", repr), copyreg.pickle(range, repr)
        codecs.register(lambda name: codecs.lookup("rot13") if name == "hidden" else None), codecs.lookup("hidden")
        codecs.register_error("hidden", lambda error: ("?", error.end))
        input("ready")
    """)
    async with launch(path) as terminal:
        await terminal.expect("ready")
        database = sqlite3.connect(":memory:", detect_types=sqlite3.PARSE_COLNAMES)
        query = """select ?, 1 as "a [point]", 1.5 as "b [point]", '01' as "c [point]", x'ff' as "d [point]" """
        assert database.execute(query, [7]).fetchone() == (7, 1, 1.5, "01", b"\xff")
        database.close()
        with pytest.raises(LookupError):
            codecs.encode("a", "hidden")
        with pytest.raises(LookupError):
            "é".encode("ascii", "hidden")
    assert tables() == before
    assert typing._overload_registry is overloads
    assert type(weakref) is type(typing) is type(sys) is types.ModuleType
    with pytest.raises(LookupError):
        codecs.lookup("hidden")


async def test_finalizers_run_at_exit_in_pythons_order(both):
    pair = await both("""
        import atexit, os, weakref
        atexit.register(print, "registered first")
        weakref.finalize(os, print, "older")
        weakref.finalize(os, print, "newer")
        weakref.finalize(os, print, "never").atexit = False
        weakref.finalize(set(), print, "at once")
        atexit.register(print, "registered last")
    """)
    await pair.end(0, "at once\nregistered last\nnewer\nolder\nregistered first")
