"""prompt_toolkit in coroutine apps and in scripts, over real SSH."""

import asyncio
import os
import re
import signal
import sys
import textwrap
from pathlib import Path

import pytest
from prompt_toolkit import HTML, PromptSession, print_formatted_text, prompt
from prompt_toolkit.application import get_app_session
from prompt_toolkit.input import create_pipe_input, typeahead, vt100_parser
from prompt_toolkit.input.vt100 import Vt100Input
from prompt_toolkit.layout import screen as their_screen
from prompt_toolkit.output import DummyOutput, create_output
from prompt_toolkit.patch_stdout import patch_stdout

from curseskit._frame import SHELL_MODES
from curseskit.toolkit import _guards, _printing, app_session
from curseskit_clients import launch
from curseskit_server import App
from tests.support import until

DOCS = Path(__file__).parents[4] / "docs" / "prompt-toolkit.md"

FULL_SCREEN = """
from prompt_toolkit.application import Application, get_app
from prompt_toolkit.key_binding import KeyBindings
from prompt_toolkit.layout import FormattedTextControl, Layout, Window

def make():
    seen, keys, broken = [], KeyBindings(), []
    keys.add("<any>")(lambda event: seen.append(getattr(event.key_sequence[0].key, "value", event.data)))
    for name in "up c-left s-tab f5 enter backspace c-a escape".split():
        keys.add(name, eager=True)(lambda event, name=name: seen.append(name))
    keys.add("<bracketed-paste>")(lambda event: seen.append(f"pasted {len(event.data)}"))
    keys.add("c-z")(lambda event: event.app.suspend_to_background() or seen.append("awake"))
    keys.add("q")(lambda event: event.app.exit())
    keys.add("1")(lambda event: 1 / 0)
    keys.add("2")(lambda event: broken.append(True))

    async def fail():
        1 / 0

    keys.add("3")(lambda event: event.app.create_background_task(fail()) and None)

    def clicked(event):
        if event.event_type.value == "MOUSE_UP":
            seen.append(f"click {event.position.x}")

    def text():
        if broken:
            broken.clear()
            1 / 0
        rows, cols = get_app().output.get_size()
        return [("#ff8700", f"size {rows}x{cols}\\n", clicked), ("", ",".join(seen))]

    layout = Layout(Window(FormattedTextControl(text)))
    return Application(layout, key_bindings=keys, full_screen=True, mouse_support=True)
"""


def source(kind, folder, prelude, body):
    """The same program as a script, or as a coroutine app. In `body`, `WAIT x.run(` is the call that differs."""
    path = folder / f"{kind}_{abs(hash(folder))}.py"
    if kind == "script":
        path.write_text(prelude + "\n" + body.replace("WAIT ", ""))
        return str(path)
    body = re.sub(r"WAIT (.*?\.(?:run|prompt))\(", r"await \1_async(", body)
    start = "from curseskit.toolkit import app_session\nasync def main(session):\n  async with app_session(session):\n"
    path.write_text(f"{prelude}\n{start}{textwrap.indent(body, '    ')}")
    return f"{path}:main"


@pytest.fixture(params=["script", "coroutine"])
def kind(request):
    return request.param


@pytest.fixture
def full_screen(kind, tmp_path):
    return source(kind, tmp_path, FULL_SCREEN, "WAIT make().run()\nprint('bye')")


def in_session(function):
    async def main(session):
        async with app_session(session):
            return await function(session)

    return main


async def test_the_examples_in_the_docs_serve_many_at_once(ssh_terminal, tmp_path, kind, monkeypatch):
    monkeypatch.setenv("TERM", "dumb")
    path = tmp_path / f"greeter_{kind}.py"
    path.write_text(re.findall(r"```python\n(.*?)```", DOCS.read_text(), re.S)[kind == "coroutine"])
    app = str(path) + ":main" * (kind == "coroutine")

    async def user(terminal, name):
        await terminal.expect("Greet whom?")
        await terminal.type("ev")
        await terminal.expect("everybody")
        await terminal.press("tab")
        await terminal.expect("Greet whom? everybody")
        await terminal.type(f" {name}\nagain\n\n")
        assert await terminal.wait() == 0
        assert terminal.screen.modes == SHELL_MODES
        assert terminal.screen.text.split("\n") == [
            f"Greet whom? everybody {name}",
            f"Hello, everybody {name}!",
            "Greet whom? again",
            "Hello, again!",
            "Greet whom?",
        ]

    terminals = [await ssh_terminal(app) for _ in range(6)]
    await asyncio.gather(*(user(terminal, f"日本{n}") for n, terminal in enumerate(terminals)))


@pytest.mark.parametrize("term", ["xterm-256color", "tmux-256color"])
async def test_keys_mouse_paste_and_resize(ssh_terminal, full_screen, term):
    terminal = await ssh_terminal(full_screen, term=term, cols=120)
    await terminal.expect("size 24x120")
    await terminal.press("é", "up", "ctrl+left", "shift+tab", "f5", "enter", "backspace", "ctrl+a", "alt+x", "escape")
    await terminal.expect("é,up,c-left,s-tab,f5,enter,backspace,c-a,escape,x,escape")
    await terminal.click(0, 3)
    await terminal.paste("x" * (1 << 20))
    await terminal.press("ctrl+z")
    await terminal.expect(f"click 3,pasted {1 << 20},awake")
    await terminal.resize(10, 50)
    await terminal.expect("size 10x50")
    await terminal.press("q")
    assert await terminal.wait() == 0
    assert (terminal.screen.text, terminal.screen.modes) == ("bye", SHELL_MODES)


async def test_colours_come_from_each_user(ssh_terminal, full_screen, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setenv("PROMPT_TOOLKIT_COLOR_DEPTH", "DEPTH_1_BIT")
    for env, color in [({}, 208), ({"COLORTERM": "truecolor"}, "#ff8700"), ({"NO_COLOR": "1"}, None)]:
        terminal = await ssh_terminal(full_screen, env=env)
        assert (await terminal.expect("size"))[0, 0].fg == color


@pytest.mark.parametrize("key", ["1", "2", "3"], ids=["binding", "layout", "background task"])
async def test_an_error_ends_that_session_alone(ssh_terminal, full_screen, key):
    one, other = await ssh_terminal(full_screen), await ssh_terminal(full_screen, user="other")
    await one.expect("size")
    await one.press(key)
    assert isinstance(await one.expect_crash(), ZeroDivisionError)
    assert b"Traceback" not in one.received
    await other.press("up")
    await other.expect("up")


async def test_the_process_is_left_alone(ssh_terminal, full_screen):
    loop = asyncio.get_running_loop()

    def state():
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGWINCH)]
        tables = len(vt100_parser._IS_PREFIX_OF_LONGER_MATCH_CACHE), dict(os.environ)
        return handlers, tables, loop.get_exception_handler(), loop.slow_callback_duration, sys.breakpointhook

    before, waiting = state(), set(typeahead._buffer)
    terminals = [await ssh_terminal(full_screen) for _ in range(2)]
    for terminal in terminals:
        await terminal.expect("size")
        await terminal.click(0, 2)
        await terminal.send(b"\x1b[" + b"1;" * 5000 + b"~z")
        await terminal.expect("z")
    assert state() == before
    assert their_screen._CHAR_CACHE.size == _guards.MAX_CACHED_CELLS
    await terminals[0].press("q")
    await terminals[1].drop()
    async with asyncio.timeout(10):
        while await terminals[0].server.sessions():
            await asyncio.sleep(0)
    assert state() == before
    await until(lambda: set(typeahead._buffer) <= waiting)


async def test_lines_printed_during_a_prompt_go_above_it_and_to_that_user(ssh_terminal, kind, tmp_path):
    prelude = """
from prompt_toolkit import PromptSession
from prompt_toolkit.key_binding import KeyBindings
from prompt_toolkit.patch_stdout import patch_stdout
keys = KeyBindings()
keys.add("!")(lambda event: print("news of", event.current_buffer.text))
"""
    body = "with patch_stdout():\n  WAIT PromptSession(key_bindings=keys).prompt('> ')\nprint('bye')"
    app = source(kind, tmp_path, prelude, body)
    terminals = {name: await ssh_terminal(app) for name in ("ann", "bob")}
    for name, terminal in terminals.items():
        await terminal.expect(">")
        await terminal.type(name + "!")
    for name, terminal in terminals.items():
        await terminal.expect(lambda screen, name=name: screen.text == f"news of {name}\n> {name}")
        await terminal.type("\n")
        await terminal.expect(f"> {name}\nbye")


async def test_a_script_mixes_prompt_and_input(ssh_terminal, tmp_path):
    body = "from prompt_toolkit import prompt\nprint(prompt('a? '), input('b? '), prompt('c? ', in_thread=True))"
    terminal = await ssh_terminal(source("script", tmp_path, "", body))
    for question in "abc":
        await terminal.expect(f"{question}?")
        await terminal.type(question.upper() + "\n")
    await terminal.expect("a? A\nb? B\nc? C\nA B C")


async def test_a_script_highlights_with_pygments(ssh_terminal, tmp_path):
    body = """
from prompt_toolkit import prompt
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.styles import style_from_pygments_cls
from pygments.lexers import PythonLexer
from pygments.styles import get_style_by_name
style = style_from_pygments_cls(get_style_by_name("monokai"))
prompt("> ", default="return", lexer=PygmentsLexer(PythonLexer), style=style)
"""
    terminal = await ssh_terminal(source("script", tmp_path, "", body), env={"COLORTERM": "truecolor"})
    assert (await terminal.expect("> return"))[0, 2].fg == "#66d9ef"


async def test_curses_comes_back_with_what_was_typed_ahead(ssh_terminal):
    async def main(session):
        session.stdscr.addstr("picture")
        session.stdscr.refresh()
        await session.read()
        async with app_session(session):
            name = await PromptSession().prompt_async("name? ")
        session.stdscr.addstr(f" {name} {await session.read()}")
        session.stdscr.refresh()
        await session.read()

    terminal = await ssh_terminal(main)
    await terminal.expect("picture")
    await terminal.type("xa")
    assert (await terminal.expect("name? a")).text == "name? a"
    await terminal.send(b"nn\r\x1b[B")
    assert (await terminal.expect("down")).text == "picture ann down"


async def test_printing_outside_the_session_is_the_servers(ssh_terminal, capsys):
    @in_session
    async def main(session):
        print("for the user")
        print_formatted_text(HTML("<b>bold</b>"), file=sys.stdout)
        assert (Vt100Input(sys.stdin), create_output()) == (get_app_session().input, get_app_session().output)
        with patch_stdout():
            await PromptSession().prompt_async("> ")

    stdout = sys.stdout
    terminal = await ssh_terminal(main)
    assert (await terminal.expect("for the user\nbold\n>"))[1, 0].bold
    print("for the operator")
    await terminal.press("ctrl+c")
    assert await terminal.wait() == 130
    assert sys.stdout is stdout
    assert capsys.readouterr().out == "for the operator\n"


async def test_a_blocking_prompt_is_refused_on_the_loop_and_works_in_a_thread(ssh_terminal):
    ended = []

    def ask():
        print("got", prompt("> "))
        try:
            prompt("again> ")
        except EOFError:
            ended.append(True)

    @in_session
    async def main(session):
        with pytest.raises(RuntimeError, match="prompt_async"):
            prompt("> ")
        await asyncio.to_thread(ask)

    terminal = await ssh_terminal(main)
    await terminal.type("hi\n")
    await terminal.expect("got hi\nagain>")
    await terminal.drop()
    await until(lambda: ended)


async def test_a_coroutine_app_starts_no_editor(ssh_terminal, tmp_path, monkeypatch):
    monkeypatch.setenv("VISUAL", f"touch {tmp_path}/started")

    @in_session
    async def main(session):
        print("got", await PromptSession(enable_open_in_editor=True).prompt_async("> "))

    terminal = await ssh_terminal(main)
    await terminal.type("hi\x18\x05\n")
    await terminal.expect("got hi")
    assert not (tmp_path / "started").exists()


@pytest.mark.parametrize("users_lines", [0, 5])
async def test_the_bottom_toolbar_is_on_the_last_row(ssh_terminal, kind, tmp_path, users_lines):
    prelude = "from prompt_toolkit import PromptSession"
    body = 'WAIT PromptSession().prompt("first")\nprint("got", WAIT PromptSession().prompt("> ", bottom_toolbar="bar"))'
    terminal = await ssh_terminal(source(kind, tmp_path, prelude, body))
    await terminal.expect("first")
    terminal._receiver.emulator.feed(b"\n" * users_lines)
    await terminal.type("\n")
    assert (await terminal.expect("bar")).find("bar") == (23, 0)
    await terminal.press("ctrl+l", "x")
    await terminal.expect(lambda screen: (screen.lines[0], screen.find("bar")) == ("> x", (23, 0)))
    await terminal.type("\n")
    await terminal.expect("> x\ngot x")


async def test_a_click_in_a_prompt_lands_where_it_was_aimed(ssh_terminal):
    @in_session
    async def main(session):
        print("got", await PromptSession(mouse_support=True).prompt_async("> ", default="abcd"))

    terminal = await ssh_terminal(main)
    await terminal.click("cd")
    await terminal.type("-\n")
    await terminal.expect("got ab-cd")


async def test_printing_too_much_for_a_user_who_is_behind_raises_and_loses_nothing(ssh_terminal, monkeypatch):
    monkeypatch.setattr(_printing, "MAX_BACKLOG", 10_000)
    refusals = []

    @in_session
    async def main(session):
        for number in range(400):
            try:
                sys.stdout.write(f"<{number}>{'.' * 490}\n")
            except BlockingIOError as refusal:
                refusals.append(str(refusal))
                await session.drain()
                sys.stdout.write(f"<{number}>\n")
        await session.drain()
        print("end")

    terminal = await ssh_terminal(main)
    await terminal.expect("end")
    assert "await session.drain()" in refusals[0]
    assert list(map(int, re.findall(rb"<(\d+)>", terminal.received))) == list(range(400))


async def test_an_application_draws_its_newest_state_once_a_user_has_caught_up(ssh_terminal):
    drawn, latest = [], ["first"]
    go = asyncio.Event()

    @in_session
    async def main(session):
        prompts = PromptSession(lambda: drawn.append(latest[-1]) or latest[-1])
        asking = asyncio.create_task(prompts.prompt_async())
        await go.wait()
        prompts.output.write_raw("x" * 200_000 + "\n")
        prompts.output.flush()
        latest.append("second")
        prompts.app._redraw()
        assert "second" not in drawn
        await asking

    terminal = await ssh_terminal(main)
    await terminal.expect("first")
    go.set()
    await terminal.expect("second")


@pytest.mark.parametrize("isolation", ["thread", "process"])
async def test_a_script_has_prompt_toolkits_variables(ssh_terminal, tmp_path, isolation):
    (tmp_path / "app.py").write_text("import prompt_toolkit as p\np.prompt([('#ff8700', 'name?')])")
    variables = {"PROMPT_TOOLKIT_NO_CPR": "1", "PROMPT_TOOLKIT_COLOR_DEPTH": "DEPTH_1_BIT"}
    terminal = await ssh_terminal(App(script=tmp_path / "app.py", env=variables, isolation=isolation))
    await terminal.expect("name?", style="fg=default")
    (tmp_path / "ask.py").write_text(
        "from prompt_toolkit.application import get_app_session as s\nprint(s().output.responds_to_cpr)"
    )
    for env, answer in ((variables, "False"), ({}, "True")):
        await (await ssh_terminal(App(script=tmp_path / "ask.py", env=env, isolation=isolation))).expect(answer)


async def test_outside_a_session_prompt_toolkit_is_as_ever():
    _guards.hold_for_this_task()
    hooks = []
    with create_pipe_input() as pipe:
        pipe.send_text("hi\r")
        prompts = PromptSession(input=pipe, output=DummyOutput())
        assert await prompts.prompt_async(pre_run=lambda: hooks.append(sys.breakpointhook)) == "hi"
    assert hooks == [prompts.app._breakpointhook]
    with patch_stdout():
        assert type(sys.stdout).__name__ == "StdoutProxy"


async def test_the_changes_to_prompt_toolkit_end_with_their_last_session_or_server_of_scripts(ssh_terminal, tmp_path):
    def everything():
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("prompt_toolkit.")]
        classes = {value for module in modules for value in vars(module).values() if isinstance(value, type)}
        classes = {each for each in classes if each.__module__.startswith("prompt_toolkit.")}
        return {
            **{(owner, name): id(value) for owner in (*modules, *classes) for name, value in vars(owner).items()},
            **{(each, "__class__"): type(each) for each in classes},
            "cells": their_screen._CHAR_CACHE.size,
        }

    def changed():
        now = everything()
        return [key for key in before if now[key] != before[key]]

    async def main(session):
        async with app_session(session):
            await PromptSession().prompt_async("coroutine? ")

    script = tmp_path / "asking.py"
    script.write_text("import prompt_toolkit; prompt_toolkit.prompt('script? ')")
    before = everything()
    first = await ssh_terminal(main)
    async with launch(script) as second:
        await first.expect("coroutine?")
        await second.expect("script?")
        await first.press("enter")
        await first.wait()
        assert "cells" in changed()
        await second.type("still mine")
        await second.expect("script? still mine")
        await second.press("enter")
        await second.wait()
    await until(lambda: not changed())
    with create_pipe_input() as pipe:  # which is a Vt100Input
        pipe.send_text("hi\r")
        assert await PromptSession(input=pipe, output=DummyOutput()).prompt_async() == "hi"
