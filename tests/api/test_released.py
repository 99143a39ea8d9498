"""A program that was written against a release keeps working.

`released.txt` only grows. At a release, add what is new in the output of `python -m tests.api.surface`.
"""

from dataclasses import fields
from pathlib import Path

import pytest

from curseskit_clients import launch
from curseskit_server import App, SetupError, serve
from curseskit_server._config.keywords import ServerOptions
from curseskit_server._config.settings import Settings
from tests.api.surface import surface


def test_every_released_name_keyword_flag_key_and_variable_is_still_there():
    released = set(Path(__file__).with_name("released.txt").read_text().splitlines())
    assert {"curseskit.Window.addstr", "curseskit serve --port", "key linger"} <= released
    assert sorted(released - set(surface())) == []


def test_the_typed_keywords_of_serve_are_the_servers_options():
    assert list(ServerOptions.__annotations__) == [field.name for field in fields(Settings)]


@pytest.mark.parametrize("start", [serve, launch])
async def test_an_apps_option_given_to_the_server_says_where_it_belongs(start):
    with pytest.raises(SetupError, match=r"option home: it belongs to the app, so give it as App\(\.\.\., home="):
        async with start(App(exec="true"), home="homes"):
            pass
