"""The limits on a session's memory, processor time and processes, and what its user is told of them."""

import os
import re
from pathlib import Path

import pytest

from curseskit_server import App
from curseskit_server._hosts.process.forkserver.linux import descendants
from tests.support import require, until

OUT_OF_MEMORY = "This session was closed because it reached the limit of 100 MB of memory."
#: Each takes about 160 MB in all, in pieces that are far below the limit, and then says so.
WAYS_TO_TAKE_MEMORY = {
    "children": """
for _ in range(8):
    reader, writer = os.pipe()
    if os.fork() == 0:
        held = b"x" * (20 << 20)
        os.write(writer, b"!")
        signal.pause()
    os.read(reader, 1)
""",
    "shared memory that is no longer in its page tables": """
held = [mmap.mmap(-1, 20 << 20) for _ in range(8)]
for piece in held:
    piece[::4096] = bytes(len(piece) // 4096)
    piece.madvise(mmap.MADV_DONTNEED)
""",
    "sockets": """
held = [end for _ in range(400) for end in socket.socketpair()]
for end in held:
    end.send(bytes(200_000), socket.MSG_DONTWAIT)
""",
    "one call": "held = mmap.mmap(-1, 160 << 20, mmap.MAP_PRIVATE | mmap.MAP_POPULATE)",
}
SPIN = """
import os, time
for _ in range(3):
    if os.fork() == 0:
        while time.process_time() < 0.7: pass
        os._exit(0)
    os.wait()
    print("child", flush=True)
"""


def taking_memory(write, way, **options):
    work = "\nprint('taken', flush=True)\nwhile not select.select([0], [], [], 0)[0]: pass"
    code = "import mmap, os, select, signal, socket\n" + WAYS_TO_TAKE_MEMORY[way] + work
    return App(script=write("app.py", code), **options)


@pytest.mark.parametrize("way", WAYS_TO_TAKE_MEMORY)
async def test_memory_is_the_whole_sessions(ssh_terminal, write, sandboxes, way):
    free = await ssh_terminal(taking_memory(write, way, isolation="process"))
    await free.expect("taken")
    await free.drop()
    terminal = await ssh_terminal(taking_memory(write, way, isolation="sandbox", max_memory="100M"), cols=100)
    assert await terminal.wait() == 1
    assert OUT_OF_MEMORY in terminal.screen.text


async def test_memory_is_the_whole_sessions_without_a_sandbox_too(ssh_terminal, write):
    terminal = await ssh_terminal(taking_memory(write, "children", isolation="process", max_memory="100M"), cols=100)
    assert await terminal.wait() == 1
    assert OUT_OF_MEMORY in terminal.screen.text


async def test_memory_that_is_reserved_or_shared_with_a_child_is_not_counted_again(ssh_terminal, write, sandboxes):
    code = """
import mmap, os, signal, subprocess
reserved = mmap.mmap(-1, 100 << 30, mmap.MAP_PRIVATE, prot=0)
held = b"x" * (70 << 20)
for _ in range(3):
    os.fork() or signal.pause()
for _ in range(50):
    subprocess.run("true")
print("fits")
"""
    terminal = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", max_memory="100M"))
    assert (await terminal.wait(), terminal.screen.text) == (0, "fits")


async def test_the_smaller_processes_may_save_their_work(ssh_terminal, write, sandboxes):
    code = """
import os, signal, sys
signal.signal(signal.SIGHUP, lambda *_: sys.exit("saved"))
if os.fork() == 0:
    held = b"x" * (160 << 20)
    while True: pass
signal.pause()
"""
    terminal = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", max_memory="100M"), cols=100)
    assert await terminal.wait() == 1
    assert terminal.screen.text.split("\n") == ["saved", OUT_OF_MEMORY]


async def test_processor_time_adds_up(ssh_terminal, write, isolation, caplog):
    caplog.set_level("INFO")
    terminal = await ssh_terminal(App(script=write("app.py", SPIN), isolation=isolation, max_cpu_seconds=1), cols=100)
    assert await terminal.wait() == 1
    told = "This session was closed because it reached the limit of 1 s of processor time."
    assert terminal.screen.text.split("\n") == ["child", told]
    await until(lambda: "reason=max_cpu_seconds" in caplog.text)


@pytest.mark.slow
async def test_without_that_limit_all_children_finish(ssh_terminal, write):
    terminal = await ssh_terminal(App(script=write("app.py", SPIN), isolation="process"))
    assert (await terminal.wait(), terminal.screen.text.split()) == (0, ["child"] * 3)


@pytest.mark.slow
async def test_children_count_that_nobody_waits_for_and_signals_do_not_put_off_the_end(ssh_terminal, write, sandboxes):
    code = """
import os, signal, time
for number in (signal.SIGCHLD, signal.SIGXCPU, signal.SIGHUP):
    signal.signal(number, signal.SIG_IGN)
for _ in range(100):
    reader, writer = os.pipe()
    if os.fork() == 0:
        while time.process_time() < 0.1: pass
        os._exit(0)
    os.close(writer)
    os.read(reader, 1)
    print(end=".", flush=True)
"""
    terminal = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", max_cpu_seconds=1), cols=200)
    assert await terminal.wait() == 1
    assert "processor time" in terminal.screen.text
    assert terminal.screen.text.split("\n")[0].count(".") <= 21


async def test_one_sandbox_at_its_bound_of_processes_is_told_and_leaves_another_its_own(ssh_terminal, write, sandboxes):
    code = """
import os, signal
count = 1
try:
    while count < 20:
        os.fork() or (signal.pause(), os._exit(0))
        count += 1
except BlockingIOError:
    pass
input(f"made {count}.")
"""
    first = await ssh_terminal(App(script=write("app.py", code), isolation="sandbox", max_processes=5))
    for terminal in (first, await first.another()):
        await terminal.expect("made 5.")
        await terminal.expect("You have reached the limit of 5 processes and threads.")


async def test_without_a_sandbox_the_kernel_bounds_processes_and_files(ssh_terminal, write):
    code = "from resource import *\nprint(*[getrlimit(kind)[0] for kind in (RLIMIT_NPROC, RLIMIT_FSIZE)])"
    app = App(script=write("app.py", code), isolation="process", max_processes=5000, max_file_size=4096)
    terminal = await ssh_terminal(app)
    assert (await terminal.wait(), terminal.screen.text) == (0, "5000 4096")


async def test_processes_that_have_ended_do_not_count(ssh_terminal, sandboxes):
    script = "for n in $(seq 30); do /bin/true || exit; done; echo done"
    terminal = await ssh_terminal(App(exec="sh", args=("-c", script), isolation="sandbox", max_processes=3))
    assert (await terminal.wait(), terminal.screen.text) == (0, "done")


async def test_a_program_that_the_monitor_could_not_look_into_does_not_run(ssh_terminal, sandboxes):
    script = "cp /bin/true t; ./t; echo $?; chmod 111 t; ./t 2>/dev/null; echo $?"
    terminal = await ssh_terminal(App(exec="sh", args=("-c", script), isolation="sandbox"))
    await terminal.wait()
    assert re.findall(r"\d+", terminal.screen.text) == ["0", "137"]


@pytest.mark.slow
async def test_a_crowd_of_busy_processes_weighs_as_a_few_however_it_regroups(ssh_terminal, write, isolation):
    """The scheduler shares time among Unix sessions, and within one by weight, which is 1.25 to the minus niceness."""
    code = """
import os, time
reader, writer = os.pipe()
for _ in range(12):
    if os.fork() == 0:
        os.setsid()
        assert os.getpgrp() == os.getpid()
        os.close(writer)
        os.read(reader, 1)
        while time.process_time() < 0.1: pass
        os.write(1, b".")
        time.sleep(99)
os.close(writer)
input()
"""
    terminal = await ssh_terminal(App(script=write("app.py", code), isolation=isolation))
    await terminal.expect("." * 12)
    _parent, _monitor, leader, *crowd = descendants(os.getpid())
    sessions = len({os.getsid(pid) for pid in (leader, *crowd)})
    usual = os.getpriority(os.PRIO_PROCESS, leader)
    weight = sum(1.25 ** (usual - os.getpriority(os.PRIO_PROCESS, pid)) for pid in crowd)
    assert (sessions <= 3, weight < 5) == (isolation == "sandbox",) * 2


@pytest.mark.slow
@pytest.mark.parametrize("runtime", ["node", "go", "java"])
async def test_runtimes_that_reserve_much_run_under_the_default(ssh_terminal, write, sandboxes, any_landlock, runtime):
    java = 'class Hello { public static void main(String[] words) { System.out.println("65536"); } }'
    command, arguments, expected = {
        "node": ("node", ["-p", "new WebAssembly.Memory({initial: 1}).buffer.byteLength + ''"], "65536"),
        "go": ("fzf", ["--version"], "."),
        "java": ("java", [write("Hello.java", java)], "65536"),
    }[runtime]
    path = Path(require(command)).resolve()
    readable = [write("Hello.java", java), *([] if path.is_relative_to("/usr") else [path.parents[1]])]
    terminal = await ssh_terminal(App(exec=path, args=arguments, isolation="sandbox", allow_read=readable), timeout=60)
    assert await terminal.wait() == 0, terminal.screen.text
    assert expected in terminal.screen.text
