"""Nothing unconfined is open to strangers by accident, and options that apps share go to those that can take them."""

import pytest

from curseskit_clients import Identity
from curseskit_server import App, AuthorizedKeys, Guests, NoAuth, SetupError, serve
from curseskit_server._network import port
from tests.server.cli.running import serving

COROUTINE = """
async def main(session):
    session.stdscr.addstr(f"a coroutine with {'a' if session.home else 'no'} home")
    session.stdscr.noutrefresh()
    await session.read()
"""


async def coroutine(session):
    await session.read()


def blocking(stdscr):
    stdscr.getch()


@pytest.fixture
def start(tmp_path, monkeypatch):
    (tmp_path / "game.py").write_text("print('playing'); input()")
    (tmp_path / "keys").write_text(Identity().public_key)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))

    async def start(app, reach, **options):
        if reach == "network":
            monkeypatch.setattr(port, "is_loopback", lambda _: False)  # The test itself stays on loopback.
        elif reach == "proxy":
            options["proxy_from"] = ["127.0.0.9"]
        async with serve(app, port=0, host_key=tmp_path / "key", **options) as server:
            return server.port

    return start


@pytest.mark.parametrize("reach", ["network", "proxy"])
@pytest.mark.parametrize("auth", [Guests(), NoAuth()])
@pytest.mark.parametrize("app", [App(exec="true"), App(script="game.py"), App(function=blocking)])
async def test_a_server_for_strangers_does_not_start_until_each_app_has_an_isolation(start, app, auth, reach):
    with pytest.raises(SetupError, match=r"how to confine risky: add --isolation sandbox \(recommended\)"):
        await start({"fine": coroutine, "said": App(exec="true", isolation="process"), "risky": app}, reach, auth=auth)


async def test_apps_that_are_checked_only_at_their_first_use_must_say_so_too(start):
    apps = {f"app{number}": App(script="game.py") for number in range(30)}
    with pytest.raises(SetupError, match="app0, app1, app2, app3, app4 and 25 more"):
        await start(apps, "network", auth=Guests())


@pytest.mark.parametrize(
    ("app", "reach", "auth"),
    [
        (App(script="game.py", isolation="thread"), "network", Guests()),
        (App(exec="true", isolation="process"), "proxy", NoAuth()),
        (coroutine, "network", Guests()),
        (None, "network", Guests()),
        (App(exec="true"), "loopback", Guests()),
        (App(exec="true"), "network", AuthorizedKeys("keys")),
    ],
)
async def test_any_other_server_starts(start, app, reach, auth):
    assert await start(app, reach, auth=auth)


@pytest.mark.parametrize("reach", ["network", "proxy"])
async def test_the_demos_admit_anybody_only_where_nobody_else_can_reach_them(start, reach):
    assert await start(None, "loopback")
    with pytest.raises(SetupError, match="nobody could log in"):
        await start(None, reach)


async def test_shared_options_go_to_the_apps_that_can_take_them(tmp_path):
    (code := tmp_path / "code").mkdir()
    (code / "room.py").write_text(COROUTINE)
    (code / "boxed.py").write_text(f"from curseskit_server import App\n{COROUTINE}\napp = App(function=main)")
    (code / "game.py").write_text("import os; print('level', os.environ['LEVEL']); input()")
    (tmp_path / "site.toml").write_text("""
        guests = true
        isolation = "sandbox"
        home = "homes"
        max_memory = "300M"
        env = { LEVEL = 3 }
        apps.room.function = "code/room.py:main"
        apps.plain.script = "code/room.py"
        apps.boxed.function = "code/boxed.py:app"
        apps.game.script = "code/game.py"
    """)
    async with serving("--config", "site.toml", cwd=tmp_path) as server:
        for name in ("room", "plain", "boxed", "game"):
            async with server.connect(command=name, key=Identity()) as terminal:
                await terminal.expect("level 3" if name == "game" else "a coroutine with a home")
        hosted = {each["app"]: each["isolation"] for each in server.events("app_hosted")}
    assert hosted == {"room": "coroutine", "plain": "coroutine", "boxed": "coroutine", "game": "sandbox"}
