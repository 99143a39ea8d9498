"""A program that was written against a release keeps working, or the changelog says what to change.

`released.txt` is written only at a release, by `python -m tests.api.surface`. To remove something that it lists, leave
it there, and give CHANGELOG.md a line that has the name in backticks and the word "removed" or "gone".
"""

import re
from dataclasses import fields
from pathlib import Path

import pytest

from curseskit_clients import launch
from curseskit_server import App, SetupError, serve
from curseskit_server._config.keywords import ServerOptions
from curseskit_server._config.settings import Settings
from tests.api.surface import surface

CHANGELOG = Path(__file__).parents[2] / "CHANGELOG.md"


def plain(name):
    """One spelling for an option's flag, key, keyword and variable."""
    return name.lstrip("-").replace("-", "_").lower().removeprefix("curseskit_")


def unexplained(missing, changelog):
    """The missing entries that no line of the changelog calls removed. A class's line covers its members."""
    lines = [line for line in re.split(r"\n(?=\n|[-#] )", changelog) if re.search(r"\b(removed|gone)\b", line, re.I)]
    spans = [span for line in lines for span in re.findall(r"`([^`]+)`", line)]
    named = {plain(word) for span in spans for word in re.findall(r"[\w-]+", span)}
    explained = {entry for entry in missing if plain(re.findall(r"[\w-]+", entry)[-1]) in named}
    owners = tuple(entry + mark for entry in explained for mark in ".(")
    return sorted(entry for entry in missing - explained if not entry.startswith(owners))


def test_every_released_name_keyword_flag_key_and_variable_is_still_there_or_in_the_changelog():
    released = set(Path(__file__).with_name("released.txt").read_text().splitlines())
    assert {"curseskit.Window.addstr", "curseskit serve --port", "key linger"} <= released
    missing = released - set(surface())
    assert not missing or unexplained(missing, CHANGELOG.read_text("utf-8")) == []


def test_one_line_explains_every_spelling_of_a_name_and_nothing_else():
    option = {"curseskit serve --old-way", "key old_way", "variable CURSESKIT_OLD_WAY", "server.App(old_way=)"}
    kind = {"curseskit.Old", "curseskit.Old.size", "curseskit.Old(0: size=)"}
    others = {"key linger", "curseskit.Older"}
    changelog = "- `--old-way` is\n  removed.\n- `Old` is gone.\n- `--linger` takes minutes.\n"
    assert unexplained(option | kind | others, changelog) == sorted(others)


def test_the_typed_keywords_of_serve_are_the_servers_options():
    assert list(ServerOptions.__annotations__) == [field.name for field in fields(Settings)]


@pytest.mark.parametrize("start", [serve, launch])
async def test_an_apps_option_given_to_the_server_says_where_it_belongs(start):
    with pytest.raises(SetupError, match=r"option home: it belongs to the app, so give it as App\(\.\.\., home="):
        async with start(App(exec="true"), home="homes"):
            pass
