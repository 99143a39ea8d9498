"""Calls of App and serve."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import assert_type

from curseskit import Command, Session, Window
from curseskit_server import App, AuthorizedKeys, Guests, Server, serve


async def main(session: Session) -> None:
    assert_type((session.id, session.address), tuple[str, str])
    session.state.append(session.user)


async def export(command: Command) -> int:
    assert_type(command.args, list[str])
    command.stdout.write(await command.stdin.readline())
    command.stdout.write("text")  # wrong: arg-type
    return 0


def blocking(stdscr: Window) -> int:
    return 0


@asynccontextmanager
async def lifespan(server: Server) -> AsyncIterator[list[str]]:
    yield []


async def undecorated(server: Server) -> AsyncIterator[None]:
    yield


async def right(paths: list[Path], words: list[str], variables: dict[str, str]) -> None:
    App(function=main, lifespan=lifespan, commands={"export": export}, description="A board")
    App(function=blocking, home=Path("homes"), shared_modules=["rich"])
    App(function="board:app", env=variables)
    App(script=Path("app.py"), args=["--size", 3, Path("notes.txt")], env={"N": 3, "DATA": Path("data")})
    App(exec=Path("/bin/less"), args=paths, run_as=1000, max_memory=200_000_000)
    App(module="pdb", args=words, isolation="sandbox", allow_read=["data", Path("more")], allow_connect=[443])
    app = App(exec="nano", args=["notes.txt"], home="homes", max_memory="200M", max_file_size="1M", run_as="nobody")
    assert_type(app.args, tuple[str, ...])
    assert_type(app.home, Path | None)
    assert_type(app.max_memory, int | None)
    serve()
    serve("app.py", args=["-v", Path("notes.txt")], auth=AuthorizedKeys("keys"), host_key=Path("key"))
    serve({"main": main, "nano": app, "script": Path("app.py")}, idle_timeout="5m", max_unread_input="64K")
    async with serve(app, port=0, auth=Guests()) as server:
        assert_type(server.port, int)
        assert_type(await server.kick("9f3a61c2"), bool)
        assert_type(await server.broadcast("Back soon"), int)
        await server.kick(7)  # wrong: arg-type
    serve(app, workers=1, admins="admins.pub", banned_keys=Path("banned"))


async def wrong(app: App) -> None:
    App("app.py")  # wrong: call-arg
    App(scrpt="app.py")  # wrong: call-arg
    App(script="app.py", port=2222)  # wrong: call-arg
    App(exec=["nano", "notes.txt"])  # wrong: arg-type
    App(exec="nano", args=[None])  # wrong: list-item
    App(exec="nano", env=["A=b"])  # wrong: arg-type
    App(exec="nano", home=True)  # wrong: arg-type
    App(exec="nano", max_memory=1.5)  # wrong: arg-type
    App(exec="nano", isolation="jail")  # wrong: arg-type
    App(function=3)  # wrong: arg-type
    App(function=right)  # wrong: arg-type
    App(function=main, lifespan=undecorated)  # wrong: arg-type
    App(function=main, commands={"export": main})  # wrong: dict-item
    app.description = "other"  # wrong: misc
    serve(app, prot=2222)  # wrong: call-arg
    serve(app, port="2222")  # wrong: arg-type
    serve(app, home="homes")  # wrong: call-arg
    serve(app, auth="guests")  # wrong: arg-type
    serve([app])  # wrong: arg-type
    await serve(app)  # wrong: misc
