"""The operator's pages against the code."""

import re

import pytest

from curseskit_server import SetupError
from curseskit_server._cli.plan import plan_server
from curseskit_server._config.schema import OPTIONS
from curseskit_server._telemetry.metrics import Metrics
from tests.server.deploy.compose import ROOT, compose

OPERATING = (ROOT / "docs/operating.md").read_text()
DOCKER = (ROOT / "docs/docker.md").read_text()
BY_FLAG = {option.flag: option for name, option in OPTIONS.items() if name != "args"}


def rows(heading):
    section = OPERATING.split(f"# {heading}\n")[1].split("\n#")[0]
    return [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")][2:]


def flags(text):
    return re.findall(r"`(--[\w-]+)", text)


def test_every_option_is_listed_once():
    cells = [row[0] for row in rows("The server") + rows("The app")] + [row[1] for row in rows("Described elsewhere")]
    assert sorted(flags("".join(cells))) == sorted(BY_FLAG)


def test_the_pages_that_options_are_left_to_have_them():
    for link, options in rows("Described elsewhere"):
        page = (ROOT / "docs" / re.search(r"\((\w+\.md)", link)[1]).read_text()
        assert [flag for flag in flags(options) if flag[2:] not in page.replace("_", "-")] == []


def test_the_defaults_are_the_real_ones():
    for name, default, _ in rows("The server"):
        option, shown = BY_FLAG[flags(name)[0]], default.strip(" `")
        assert (option.parse(shown, name) if shown else None) == (option.default if option.default != () else None)


def test_every_metric_is_listed():
    names = {family.name + "_total" * (family.type == "counter") for family in Metrics().collect()}
    assert {row[0].strip(" `") for row in rows("Health and metrics")} == names


def test_every_listed_event_exists():
    source = "".join(path.read_text() for path in (ROOT / "server").rglob("*.py"))
    names = re.findall(r"`(\w+)`", "".join(row[0] for row in rows("The log")))
    assert names
    assert [name for name in names if f'"{name}"' not in source] == []


def test_the_config_file_and_its_mistakes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text):
        (tmp_path / "site.toml").write_text(text)
        return plan_server(["--config", "site.toml"], {})

    assert list(read(re.search(r"```toml\n(.*?)```", OPERATING, re.DOTALL)[1]).apps) == ["game", "chat", "top"]
    for mistake in ("max_sesions = 1", "\n\nguests = yes"):
        with pytest.raises(SetupError) as raised:
            read(mistake)
        assert f"\ncurseskit: {raised.value}\n" in OPERATING


@pytest.mark.parametrize(("number", "published_on"), [(0, "127.0.0.1"), (1, None)])
def test_the_compose_overrides(tmp_path, number, published_on):
    (tmp_path / "override.yml").write_text(re.findall(r"```yaml\n(.*?)```", DOCKER, re.DOTALL)[number])
    service = compose("--file", tmp_path / "override.yml")["services"]["curseskit"]
    assert {port.get("host_ip") for port in service["ports"]} == {published_on}
    assert {volume["target"] for volume in service["volumes"]} == {"/app", "/data", "/tmp"}
    command, *arguments = service["command"]
    assert (command, plan_server(arguments, {}).apps.script) == ("serve", "app.py")
