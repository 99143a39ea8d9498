"""A user's tests, with the fixture, `launch` and `connect`."""

import re
from pathlib import Path
from typing import assert_type

from curseskit import Session
from curseskit_clients import Cell, CommandResult, Screenshot, SSHTerminal, Terminal, connect, launch


async def app(session: Session) -> None: ...


async def right(ssh_terminal: SSHTerminal, tmp_path: Path) -> None:
    terminal = await ssh_terminal("board:app", fresh=True, rows=10, linger=60, background="light", delay=0.1)
    assert_type(terminal, Terminal)
    await ssh_terminal(["less", tmp_path / "notes.txt"], cwd=tmp_path, isolation="sandbox")
    words = ["less", "notes.txt"]
    await ssh_terminal(words, bytes_per_second=9600)
    screen = await terminal.expect("Done", region=(0, 40, 24, 40), style="reverse")
    assert_type(screen.region(-1, 0), Screenshot)
    assert_type(screen[0, 0], Cell)
    assert_type(screen[0, 0].link, str | None)
    await terminal.expect(lambda screen: screen.cursor == (0, 0))
    await terminal.expect_gone(re.compile("D.ne"), style=lambda cell: cell.bold)
    await terminal.expect_snapshot(mask=[re.compile(r"\d\d:\d\d"), (0, 70, 1, 10)], region=(0, 0, 5, None))
    await terminal.click("Done", style="bold")
    await terminal.click(0, 0, button="right")
    await terminal.drag("Card", (3, 40))
    assert_type(await terminal.run("export --all", stdin=b""), CommandResult)
    await terminal.reconnect(cols=100)
    async with launch(app, cols=3) as launched, connect("localhost", 2222, key=None) as connected:
        assert_type((launched, connected), tuple[Terminal, Terminal])


async def wrong(ssh_terminal: SSHTerminal, terminal: Terminal) -> None:
    launch(app, colz=3)  # wrong: call-arg
    launch(app, cols="3")  # wrong: arg-type
    launch(7)  # wrong: arg-type
    connect("localhost", linger=60)  # wrong: call-arg
    await ssh_terminal(app, colz=3)  # wrong: call-arg
    await ssh_terminal(app, isolation="jail")  # wrong: arg-type
    await ssh_terminal(app, background="white")  # wrong: arg-type
    ssh_terminal(app).press("a")  # wrong: attr-defined
    terminal.expect("Done")  # wrong: unused-coroutine
    await terminal.expect(b"Done")  # wrong: arg-type
    await terminal.expect("Done", region=(0, 40))  # wrong: arg-type
    await terminal.expect(lambda screen: screen.txt)  # wrong: attr-defined
    await terminal.expect_snapshot(mask=[r"\d+"])  # wrong: list-item
    await terminal.press(["up", "up"])  # wrong: arg-type
    await terminal.click(0)  # wrong: call-overload
    await terminal.click(0, 0, style="bold")  # wrong: call-overload
    await terminal.run("import", stdin="text")  # wrong: arg-type
    await terminal.another(linger=60)  # wrong: call-arg
    terminal.clipboard.strip()  # wrong: union-attr
