"""Which libraries the warm parent imports, and that each user still gets their own of what a library reads."""

import json
import logging

import pytest

from curseskit_server import App, SetupError
from curseskit_server._hosts.choosing import make_host

#: Each library notes which process imported it, by a call that the warm parent cannot see.
STAMP = "import ctypes\nimporter = ctypes.CDLL(None).getpid()\n"
REPORT = """
import json, os
print(json.dumps({name: [m.importer != os.getpid(), m.get()] for name, m in list(globals().items()) if name in %r}))
"""


@pytest.fixture
def served(ssh_terminal, tmp_path, write, monkeypatch):
    """Serves an app that imports libraries. Gives two users' reports: whether each was preloaded, and its value."""
    (site := tmp_path / "site").mkdir()
    monkeypatch.setenv("PYTHONPATH", str(site))
    monkeypatch.syspath_prepend(site)

    def app(libraries, before="", **options):
        for name, code in libraries.items():
            (site / f"{name}.py").write_text(f"{STAMP}def get(): return globals().get('value')\n{code}\n")
        code = before + "".join(f"import {name}\n" for name in libraries) + REPORT % list(libraries)
        return App(script=write("app.py", code), **{"isolation": "process", "home": tmp_path / "homes"} | options)

    async def served(*arguments, **options):
        first = await ssh_terminal(app(*arguments, **options), user="ann", cols=990)
        second = await first.another(user="bob", cols=991, env={"COLORTERM": "truecolor"})
        assert [await first.wait(), await second.wait()] == [0, 0]
        return [json.loads(each.screen.text.rpartition("\n")[2]) for each in (first, second)]

    served.app = app
    return served


async def test_a_library_is_imported_once_and_the_apps_own_module_by_each_user(served, write, isolation):
    write("own.py", STAMP + "import deep, os\nassert importer == os.getpid() != deep.importer")
    served.app({"deep": ""})
    libraries = {"plain": "import os, sys, sysconfig\nvalue = [os.environ['MINE'], sys.argv[1:], sys.stdout.isatty()]"}
    reports = await served(libraries, "import own\n", env={"MINE": "x"}, args=("y",), isolation=isolation)
    assert reports == [{"plain": [True, ["x", ["y"], True]]}] * 2


async def test_a_part_that_a_library_imports_on_first_use_is_preloaded_if_the_app_names_it(served):
    served.app({"part": ""})
    lazy = "def __getattr__(name):\n    import part\n    return part.importer"
    check = "import lazy, os\ndef importer(): return lazy.thing\nassert importer() != os.getpid()\n"
    assert await served({"lazy": lazy}, check) == [{"lazy": [True, None]}] * 2


async def test_a_library_that_reads_something_of_the_users_is_imported_by_each(served, caplog):
    caplog.set_level(logging.INFO)
    libraries = {
        "user": "import os\nvalue = os.environ.get('CURSESKIT_USER')",
        "colours": "import os\nvalue = os.getenv('COLORTERM')",
        "everything": "import os\nvalue = dict(os.environ).get('CURSESKIT_USER')",
        "home": "import pathlib\nvalue = str(pathlib.Path.home())",
        "width": "import shutil\nvalue = shutil.get_terminal_size().columns",
        "nonce": "import secrets\nvalue = secrets.token_hex(8)",
        "dice": "import random\nvalue = random.random()",
        "generator": "import random\ngenerator = random.Random()\ndef get(): return generator.random()",
        "pid": "import os\nvalue = os.getpid()",
        "derived": "import random\n_seed = random.random()\nvalue = _seed",
        "original": "import random\n_seed = random.random()\ndef get(): return _seed",
        "copier": "from original import _seed\ndef get(): return _seed",
    }
    ann, bob = await served(libraries)
    assert [name for name in libraries if ann[name][0] or ann[name] == bob[name]] == []
    assert (ann["user"][1], bob["colours"][1], bob["width"][1]) == ("ann", "truecolor", 991)
    assert 'module=user reason="it reads the variable CURSESKIT_USER"' in caplog.text


async def test_a_private_value_is_read_again_and_its_library_stays_preloaded(served):
    libraries = {
        "ids": "import random\n_first = random.getrandbits(64)\ndef get(): return _first",
        "who": "import os\ntry:\n _me = os.environ['CURSESKIT_USER']\nexcept KeyError:\n _me = ''\n"
        "def get(): return _me",
        "later": "import random\ndef get(): return random.random()",
    }
    ann, bob = await served(libraries)
    assert [name for name in libraries if not ann[name][0] or ann[name] == bob[name]] == []


async def test_a_library_that_cannot_be_shared_is_imported_by_each(served, write):
    write("settings.py", "value = 5")
    libraries = {
        "thread": "import threading, time\nthreading.Thread(target=time.sleep, args=[60], daemon=True).start()",
        "file": "kept = open(__file__)",
        "banner": "print('hello')",
        "editing": "import readline",
        "plugin": "from settings import value",
        "tuned": "import os\nvalue = os.environ.get('TUNING')",
    }
    ann, _ = await served(libraries, "import os\nos.environ['TUNING'] = 'high'\n")
    assert ann == {name: [False, {"plugin": 5, "tuned": "high"}.get(name)] for name in libraries}


async def test_the_operator_has_the_last_word(served):
    libraries = {"user": "import os\nvalue = os.getenv('CURSESKIT_USER')", "plain": "", "above": "import plain"}
    ann, _ = await served(libraries, preload=["user"], no_preload=["plain"])
    assert ann == {"user": [True, None], "plain": [False, None], "above": [False, None]}


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        ("kept = open(__file__)", {"preload": ["library"]}, "cannot preload library: it leaves a file open"),
        ("", {"preload": ["none"]}, "there is no module 'none'"),
        ("import os\nos._exit(3)", {}, "did not start.*name it with --no-preload"),
    ],
)
def test_mistakes_are_found_at_start(served, code, options, message):
    with pytest.raises(SetupError, match=message), make_host(served.app({"library": code}, **options)).serving():
        pass
