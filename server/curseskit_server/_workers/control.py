"""What the supervisor and a worker have agreed on before they speak."""

from __future__ import annotations

import signal
from typing import Final, NamedTuple

#: Raise this whenever a message changes. A supervisor may start workers from a newer release than its own.
PROTOCOL: Final = 2
#: The variable that tells a process that it is a worker. It holds PROTOCOL and the descriptor of its link.
VARIABLE: Final = "_CURSESKIT_WORKER"
#: Tells a worker to wait no longer for its users. A second SIGTERM cannot mean that, since a service manager may
#: send one to every process, and the supervisor then sends another.
HURRY: Final = signal.SIGQUIT


class Briefing(NamedTuple):
    """The first message to a worker: what it cannot learn from the command line."""

    supervisor: int
    #: The number of each port, and whether only this machine can connect to it.
    ports: dict[str, tuple[int, bool]]
    #: A random name for this supervisor and its workers.
    site: str
    metrics_port: int | None
    #: The private key in OpenSSH's format, so that all workers have the same one whatever becomes of its file.
    host_key: str
