import json
import subprocess
from pathlib import Path

from tests.support import require

ROOT = Path(__file__).parents[3]


def compose(*options, **variables):
    """The project as Compose understands it. This needs no engine."""
    command = [require("docker-compose"), "--file", ROOT / "docker-compose.yml", *options, "config", "--format=json"]
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)
