"""Finding a process's descendants, on kernels that list children and on those that do not."""

import subprocess

import pytest

from curseskit_server._hosts.process.forkserver import linux


@pytest.mark.parametrize("listed", sorted({False, linux._LISTS_CHILDREN}))
def test_children_and_their_children_are_found(monkeypatch, listed):
    monkeypatch.setattr(linux, "_LISTS_CHILDREN", listed)
    script = "sh -c 'echo $$; sh -c \"echo \\$\\$; read x\"; true'; true"
    with subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as top:
        pids = [int(top.stdout.readline()) for _ in range(2)]
        assert list(linux.descendants(top.pid)) == pids
        top.communicate(b"\n")
