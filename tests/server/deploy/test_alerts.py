"""Prometheus's own tool judges the alerts, on series that the server really has."""

import json
import re
import subprocess

import pytest

from curseskit_clients import launch
from curseskit_server._telemetry.metrics import REASONS
from tests.server.cli.running import get
from tests.server.deploy.compose import ROOT
from tests.support import require

RULES = ROOT / "server/deploy/alerts.yml"
LAG = 'curseskit_loop_lag_seconds_bucket{{le="{}"}}'.format
#: For each alert: its labels, and each series with its values, a minute apart, when all is well and when it is not.
CASES = {
    "CurseskitDown": ({"job": "curseskit"}, {'up{job="curseskit"}': ("1x30", "0x30")}),
    "CurseskitSlow": (
        {},
        {LAG("0.1"): ("0+100x30", "0+90x30"), LAG("1.0"): ("0+100x30",) * 2, LAG("+Inf"): ("0+100x30",) * 2},
    ),
    "CurseskitFull": (
        {"reason": "disk_full"},
        {
            'curseskit_refusals_total{reason="disk_full"}': ("0x30", "0x25 1x5"),
            'curseskit_refusals_total{reason="login_failed"}': ("0+9x30",) * 2,
        },
    ),
    "CurseskitAppCrashes": (
        {"app": "game"},
        {'curseskit_crashes_total{app="game",transport="ssh"}': ("0x25 1x5", "0+1x30")},
    ),
    "CurseskitInternalError": ({}, {"curseskit_internal_errors_total": ("0x30", "0x25 1x5")}),
    "CurseskitClusterDown": ({}, {"curseskit_cluster_down": ("0x28 1x2", "1x30")}),
}


@pytest.mark.parametrize("alert", re.findall(r"alert: (\w+)", RULES.read_text()))
def test_it_fires_only_when_something_is_wrong(tmp_path, alert):
    labels, series = CASES[alert]
    fired = "".join(f',{name}="{value}"' for name, value in labels.items())
    fired = {"labels": f'ALERTS{{alertname="{alert}",alertstate="firing"{fired}}}', "value": 1}
    tests = [
        {
            "interval": "1m",
            "input_series": [{"series": name, "values": values[wrong]} for name, values in series.items()],
            "promql_expr_test": [
                {"expr": 'ALERTS{alertstate="firing"}', "eval_time": "30m", "exp_samples": [fired] * wrong}
            ],
        }
        for wrong in (0, 1)
    ]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    done = subprocess.run([require("promtool"), "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


async def test_every_series_is_there_from_the_start():
    async with launch(None, metrics_port=0) as terminal:
        _, page = await get(terminal.server.metrics_port, "/metrics")
    rules = RULES.read_text()
    assert [name for name in re.findall(r"curseskit_\w+", rules) if f"\n{name}" not in page] == []
    assert [each for each in re.search(r'reason=~"(.*?)"', rules)[1].split("|") if f'reason="{each}"' not in page] == []


def test_every_reason_in_the_source_is_counted_from_zero():
    source = "".join(path.read_text() for path in (ROOT / "server").rglob("*.py"))
    assert set(re.findall(r'Refusal\(\s*"(\w+)"', source)) - set(REASONS) == {"internal_error"}
