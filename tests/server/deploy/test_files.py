"""What can be checked of the deployment files without building the image."""

import re
import shlex
import subprocess
import tomllib
from importlib.metadata import distribution
from ipaddress import ip_address, ip_network
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from curseskit_server._cli.plan import plan_server
from curseskit_server._cli.stopping import ENDING_TIME, EXIT_TIME, REPLACE
from tests.server.deploy.compose import ROOT, compose
from tests.support import environment, require

DEPLOY = ROOT / "server/deploy"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
IN_THE_IMAGE = PROJECT["project"]["dependencies"] + PROJECT["project"]["optional-dependencies"]["cluster"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_VARIABLES = dict(re.findall(r"^    (CURSESKIT_\w+)=(\S+)", DOCKERFILE, re.MULTILINE))


def pins(name):
    lines = [line.split("==") for line in (DEPLOY / name).read_text().splitlines() if not line.startswith("#")]
    return {canonicalize_name(package): version for package, version in lines}


def test_the_pins_satisfy_the_project():
    for wanted, pinned in (
        (IN_THE_IMAGE, pins("requirements.txt")),
        (PROJECT["build-system"]["requires"], pins("requirements-build.txt")),
    ):
        for requirement in map(Requirement, wanted):
            assert pinned[canonicalize_name(requirement.name)] in requirement.specifier


def test_nothing_is_pinned_that_is_not_needed():
    needed, waiting = set(), list(IN_THE_IMAGE)
    debians_python = {"extra": "", "python_version": "3.11", "python_full_version": "3.11.2"}
    while waiting:
        requirement = Requirement(waiting.pop())
        if not requirement.marker or requirement.marker.evaluate(debians_python):
            needed.add(canonicalize_name(requirement.name))
            is_installed_here = not requirement.marker or requirement.marker.evaluate({"extra": ""})
            if is_installed_here:
                waiting += distribution(requirement.name).requires or []
    assert set(pins("requirements.txt")) <= needed


def test_compose_up_is_one_confined_server_on_the_hosts_loopback():
    (service,) = compose()["services"].values()
    assert [(each["host_ip"], each["published"], each["target"]) for each in service["ports"]] == [
        ("127.0.0.1", "2222", 2222),
        ("127.0.0.1", "8022", 8022),
    ]
    assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
    assert int(service["mem_limit"]) == 2 << 30
    assert (ROOT / service["build"]["dockerfile"]).is_file()
    assert float(service["stop_grace_period"].removesuffix("s")) > ENDING_TIME + EXIT_TIME
    plan = plan_server([], IMAGE_VARIABLES | service["environment"])
    assert not plan.unknown_variables
    kept, temporary = service["volumes"]
    assert (kept["source"], kept["target"]) == ("data", str(plan.settings.host_key.parent))
    assert Path(re.search(r" HOME=(\S+)", DOCKERFILE)[1]).parent == Path(kept["target"])
    assert (temporary["type"], temporary["target"], temporary.get("source")) == ("volume", "/tmp", None)


def test_valkey_starts_only_with_a_password(tmp_path):
    (tmp_path / "valkey-server").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "valkey-server").chmod(0o755)

    def start(**variables):
        valkey = compose("--profile", "cluster", **variables)["services"]["valkey"]
        command = [word.replace("$$", "$") for word in valkey["command"]]
        variables = valkey["environment"] | {"PATH": f"{tmp_path}:/bin"}
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    assert start(VALKEY_PASSWORD="pw").stdout.endswith("--requirepass pw\n")
    refused = start()
    assert (refused.stdout, bool(refused.returncode)) == ("", True)
    assert "VALKEY_PASSWORD: set it" in refused.stderr


def test_the_command_that_replaces_workers_does_not_count_as_stopping_the_container():
    page = (ROOT / "docs/docker.md").read_text()
    assert f"\ndocker compose exec curseskit sh -c 'kill -{REPLACE.name.removeprefix('SIG')} 1'" in page
    assert compose()["services"]["curseskit"]["init"]  # Process 1 passes the signal on.


def test_compose_and_systemd_show_workers():
    services = compose("--profile", "cluster", WORKERS="4")["services"]
    assert [plan_server([], services[name]["environment"]).settings.workers for name in ("curseskit", "replica")] == [
        4,
        4,
    ]
    unit = (DEPLOY / "curseskit.service").read_text()
    assert plan_server([], dict(re.findall(r"^Environment=(CURSESKIT_\w+)=(.*)", unit, re.MULTILINE))).settings.workers
    assert re.search(rf"^ExecReload=.* -{REPLACE.name.removeprefix('SIG')} \$MAINPID", unit, re.MULTILINE)


def test_the_replicas_share_a_key_and_trust_only_haproxy():
    whole = compose("--profile", "cluster", REPLICAS="5", LINGER="10m", VALKEY_PASSWORD="pw")
    replica, haproxy = whole["services"]["replica"], whole["services"]["haproxy"]
    assert replica["deploy"]["replicas"] == 5
    assert "ports" not in replica
    assert replica["volumes"] == whole["services"]["curseskit"]["volumes"]
    settings = plan_server([], IMAGE_VARIABLES | replica["environment"]).settings
    address = haproxy["networks"]["cluster"]["ipv4_address"]
    assert settings.proxy_from == (address,)
    assert ip_address(address) not in ip_network(whole["networks"]["cluster"]["ipam"]["config"][0]["ip_range"])
    assert (settings.linger, haproxy.get("environment")) == (600, None)
    valkey = whole["services"][settings.cluster.host]
    assert valkey["environment"]["VALKEY_PASSWORD"] == settings.cluster.password
    assert ("ports" in valkey, list(replica["depends_on"])) == (False, [settings.cluster.host])
    assert [each["host_ip"] for each in haproxy["ports"]] == ["127.0.0.1"]
    # The HAProxy test overrides these defaults, so they are compared here.
    defaults = dict(re.findall(r"\$\{(\w+)-(.*?)\}", Path(haproxy["volumes"][0]["source"]).read_text()))
    assert (defaults["REPLICA_PORT"], defaults["HEALTH_PORT"]) == (str(settings.port), str(settings.metrics_port))
    assert defaults["SSH_BIND"] == f":{haproxy['ports'][0]['target']}"
    assert defaults["HEALTH_BIND"] in haproxy["healthcheck"]["test"][-1]


@pytest.mark.parametrize(
    ("command", "variables", "runs"),
    [
        ("", {"CURSESKIT_LINGER": "5m"}, "serve --guests"),
        ("", {"CURSESKIT_SCRIPT": "app.py"}, "serve"),
        ("", {"CURSESKIT_CONFIG": "site.toml"}, "serve"),
        ("", {"CURSESKIT_AUTHORIZED_KEYS": "keys"}, "serve"),
        ("", {"CURSESKIT_GUESTS": "false"}, "serve"),
        ("serve app.py", {}, "serve app.py"),
    ],
)
def test_the_image_is_open_by_default_only_for_the_demos(tmp_path, command, variables, runs):
    (tmp_path / "curseskit").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "curseskit").chmod(0o755)
    variables = environment(tmp_path, PATH=str(tmp_path), **variables)
    assert (
        subprocess.check_output([DEPLOY / "entrypoint.sh", *command.split()], env=variables, text=True) == f"{runs}\n"
    )


def test_systemd_accepts_the_unit_and_the_server_its_command(tmp_path):
    text = (DEPLOY / "curseskit.service").read_text()
    program, command, *options = shlex.split(re.search(r"^ExecStart=(.*)", text, re.MULTILINE)[1])
    (tmp_path / "curseskit.service").write_text(text.replace(program, require("true")))
    verify = [require("systemd-analyze"), "verify", tmp_path / "curseskit.service"]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert done.returncode == 0
    assert "curseskit.service" not in done.stderr
    assert {"OOMPolicy=continue", "MemoryMax=2G", "Restart=always", "StartLimitIntervalSec=0"} <= set(text.splitlines())

    (tmp_path / "empty.toml").touch()
    variables = dict(re.findall(r"(CURSESKIT_\w+)=(\S+)", text))
    plan = plan_server([*options[:-1], str(tmp_path / "empty.toml")], variables)
    assert (command, plan.settings.host_key.parent) == ("serve", Path("/var/lib/curseskit"))
    assert int(re.search(r"^TasksMax=(\d+)", text, re.MULTILINE)[1]) >= 4 * plan.settings.max_sessions
    home = Path(re.search(r"HOME=(\S+)", text)[1])
    assert str(home.relative_to("/var/lib")) in re.search(r"^StateDirectory=(.*)", text, re.MULTILINE)[1].split()
