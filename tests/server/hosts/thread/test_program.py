"""The ways to name a program, and the mistakes that show when the server starts."""

import curses
import curses.textpad
import functools
import subprocess
import sys
import zipfile
from curses import color_pair

import prompt_toolkit
import pytest

from curseskit_server import App, SetupError
from curseskit_server._hosts.choosing import make_host

GREETS = """
import curses, sys
def main(stdscr):
    stdscr.addstr(f"{__name__} {sys.argv[1:]}")
    return stdscr.getch() - ord("0")
def cli():
    return curses.wrapper(main)
if __name__ == "__main__":
    sys.exit(cli())
"""


@pytest.fixture
def project(write, tmp_path, monkeypatch):
    write("", "greeter/__init__.py")
    for name in ("greeter/__main__.py", "greeter/ui.py", "loose/inner/ui.py", "single.py"):
        write(GREETS, name)
    write("Name: greeter\nVersion: 1", "site/greeter-1.dist-info/METADATA")
    write(
        "[console_scripts]\ngreet = installed_greeter:cli\ngreet-ui = greeter:ui.cli",
        "site/greeter-1.dist-info/entry_points.txt",
    )
    write(GREETS, "site/installed_greeter.py")
    write("def main(:", "bad.py")
    write("", "plain/__init__.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path / "site"), str(tmp_path), *sys.path])


@pytest.mark.parametrize(
    ("what", "name"),
    [
        ({"script": "single.py"}, "__main__"),
        ({"script": "greet"}, "installed_greeter"),
        ({"script": "greet-ui"}, "greeter.ui"),
        ({"module": "single"}, "__main__"),
        ({"module": "greeter"}, "__main__"),
        ({"module": "greeter.ui"}, "__main__"),
        ({"module": "loose.inner.ui"}, "__main__"),
        ({"function": "single:main"}, "single"),
        ({"function": "greeter.ui:main"}, "greeter.ui"),
        ({"function": "single.py:main"}, "single"),
    ],
    ids=str,
)
async def test_ways_to_name_a_program(ssh_terminal, project, what, name):
    terminal = await ssh_terminal(App(**what, args=("a", "-b")))
    await terminal.expect(f"{name} ['a', '-b']")
    await terminal.type("7")
    assert await terminal.wait() == 7


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ({"script": "absent.py"}, "there is no file absent.py"),
        ({"script": "sh"}, "--exec"),
        ({"script": "bad.py"}, "bad.py, line 1: syntax error"),
        ({"module": "bad"}, "bad.py, line 1: syntax error"),
        ({"module": "absent"}, "there is no module 'absent'"),
        ({"module": "greeter.absent"}, "there is no module 'greeter.absent'"),
        ({"module": "plain"}, "no __main__.py"),
        ({"function": "single:cli"}, "must take one argument"),
        ({"function": lambda: None}, "must take one argument"),
        ({"script": "single.py", "shared_modules": ("absent",)}, "there is no module 'absent'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_show_at_the_start(project, what, message):
    with pytest.raises(SetupError, match=message):
        make_host(App(**what))


async def test_a_function_object_uses_the_curses_that_its_module_imported(ssh_terminal):
    def main(stdscr):
        curses.init_pair(1, curses.COLOR_RED, curses.COLOR_BLACK)
        curses.textpad.rectangle(stdscr, 0, 0, 2, 20)
        try:
            stdscr.addstr(500, 0, "far away")
        except curses.error:
            stdscr.addstr(1, 1, f"{curses.COLS} wide", color_pair(1))
        stdscr.getch()

    first = await ssh_terminal(main)
    second = await first.another(cols=50)
    assert (await first.expect("│80 wide"))[1, 1].fg == 1
    await second.expect("│50 wide")
    assert not hasattr(curses, "COLS")


async def test_a_function_object_may_use_prompt_toolkit(ssh_terminal):
    def main(stdscr):
        curses.endwin()
        return len(prompt_toolkit.prompt("word: "))

    terminal = await ssh_terminal(main)
    await terminal.expect("word:")
    await terminal.type("four\n")
    assert await terminal.wait() == 4


async def test_an_edited_script_is_used_by_the_next_session(hosted, write):
    first = await hosted("print('old')")
    await first.expect("old")
    write("print('newer')")
    await (await first.another()).expect("newer")


def test_the_server_needs_no_curses_extension(write):
    driver = """
        import asyncio, sys
        sys.modules["_curses"] = sys.modules["_curses_panel"] = None
        from curseskit_clients import launch
        async def main():
            async with launch(sys.argv[1]) as terminal:
                await terminal.expect("drawn")
        asyncio.run(main())
    """
    app = write("import curses.panel, curses.textpad; curses.wrapper(lambda w: (w.addstr('drawn'), w.getch()))")
    subprocess.run([sys.executable, write(driver, "driver.py"), app], check=True, timeout=60)


async def test_a_decorator_may_supply_an_argument(ssh_terminal):
    def main(stdscr, status):
        return status

    terminal = await ssh_terminal(functools.wraps(main)(lambda stdscr: main(stdscr, 4)))
    assert await terminal.wait() == 4


async def test_a_coroutine_that_nobody_would_run_is_an_error(ssh_terminal):
    async def main(session):
        pass

    terminal = await ssh_terminal(lambda stdscr: main(stdscr))
    assert "async def" in str(await terminal.expect_crash())


@pytest.mark.parametrize("isolation", ["thread", "process"])
@pytest.mark.parametrize("named", [{"module": "zipped"}, {"function": "zipped:main"}, {"script": "app.zip"}], ids=str)
async def test_an_app_in_a_zip_is_refused_with_the_cause(ssh_terminal, tmp_path, monkeypatch, named, isolation):
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        archive.writestr("zipped.py", "def main(stdscr): pass")
    monkeypatch.syspath_prepend(tmp_path / "app.zip")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SetupError, match=r"in the zip archive .*app\.zip.*unpack or install it"):
        await ssh_terminal(App(**named, isolation=isolation))
