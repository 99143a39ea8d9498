"""What would change the whole server is refused, and leaves nothing behind."""

import json
import os
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="some of the calls are Linux's own")

# Most ask for what the server has already, or for the impossible, so that one which got through would do no harm.
REFUSED = [
    "os.chdir('/proc')",
    "os.dup2(1, 1)",
    "os.execvp('/no/such/program', ['x'])",
    "os.spawnv(os.P_WAIT, '/bin/true', ['true'])",
    "os.posix_spawn('/bin/true', ['true'], {})",
    "os.fork() or os._exit(0)",
    "pty.fork()[0] or os._exit(0)",
    "pty.spawn('true')",
    "os.setsid()",
    "os.setpgid(0, os.getpgrp())",
    "os.setuid(os.getuid())",
    "os.setgid(os.getgid())",
    "os.setgroups(os.getgroups())",
    "os.initgroups('', -2 ** 40)",
    "os.nice(2 ** 70)",
    "os.setpriority(os.PRIO_PGRP, 0, 2 ** 70)",
    "os.setpriority(which=os.PRIO_USER, who=os.getuid(), priority=2 ** 70)",
    "resource.setrlimit(resource.RLIMIT_CORE, resource.getrlimit(resource.RLIMIT_CORE))",
    *(
        call.replace("PID", pid)
        for call in (
            "resource.prlimit(PID, resource.RLIMIT_CORE, resource.getrlimit(resource.RLIMIT_CORE))",
            "os.setpriority(os.PRIO_PROCESS, PID, os.nice(0))",
            "os.sched_setaffinity(PID, os.sched_getaffinity(0))",
            "os.sched_setparam(PID, os.sched_getparam(0))",
            "os.sched_setscheduler(PID, os.sched_getscheduler(0), os.sched_getparam(0))",
        )
        for pid in ("0", "os.getpid()", "threading.get_native_id()")
    ),
    *(["os.unshare(0)", "os.setns(-1, 0)"] if sys.version_info >= (3, 12) else []),
    *(f"multiprocessing.get_context({way!r}).Process().start()" for way in ("fork", "spawn", "forkserver")),
    "multiprocessing.Process().start()",
    "multiprocessing.Pool(1)",
    "concurrent.futures.ProcessPoolExecutor(1).submit(int)",
    "signal.sigtimedwait([], 0)",
    "signal.setitimer(signal.ITIMER_PROF, 0)",
    "os.environ.update(TZ='XYZ-3'), time.tzset()",
]


async def test_each_refusal_names_the_way_out_and_leaks_no_descriptor(hosted, caplog, tmp_path):
    terminal = await hosted(f"""
        import concurrent.futures, gc, json, multiprocessing, os, pty, resource, signal, sys, threading, time
        def count():
            gc.collect(1)
            return len(os.listdir("/proc/self/fd"))
        sys.stdin.fileno(), sys.stdout.fileno()
        gc.collect()
        results = {{}}
        for call in {REFUSED!r}:
            before, outcome = count(), "allowed"
            try:
                eval(call)
            except Exception as error:
                refused = isinstance(error, OSError) and "--isolation process" in str(error)
                outcome = "refused" if refused else repr(error)
            if count() > before:
                gc.collect()
            results[call] = outcome, max(count() - before, 0)
        with open({str(tmp_path / "results")!r}, "w") as file:
            json.dump(results, file)
    """)
    assert await terminal.wait(timeout=60) == 0
    assert json.loads((tmp_path / "results").read_text()) == {call: ["refused", 0] for call in REFUSED}
    assert caplog.text.count("resource.prlimit is not possible") == 1
    assert "needs_exec" in caplog.text


async def test_a_lock_of_multiprocessing_needs_no_process(hosted, caplog):
    terminal = await hosted("""
        import multiprocessing
        lock = multiprocessing.get_context("spawn").Lock()
        print(lock.acquire(), lock.acquire(False), lock._semlock.name)
    """)
    await terminal.expect("True False None")
    assert "needs_exec" not in caplog.text


async def test_reading_a_setting_and_changing_a_childs_are_allowed(hosted, caplog):
    terminal = await hosted("""
        import os, resource, subprocess
        child = subprocess.Popen(["cat"], stdin=subprocess.PIPE)
        os.setpriority(os.PRIO_PROCESS, child.pid, 19)
        os.sched_setaffinity(child.pid, os.sched_getaffinity(0))
        resource.prlimit(child.pid, resource.RLIMIT_CORE, (0, 0))
        own = os.nice(0), resource.prlimit(0, resource.RLIMIT_CORE) == resource.getrlimit(resource.RLIMIT_CORE)
        print(os.getpriority(os.PRIO_PROCESS, child.pid), resource.prlimit(child.pid, resource.RLIMIT_CORE), own)
        child.communicate()
    """)
    await terminal.expect(f"19 (0, 0) ({os.nice(0)}, True)")
    assert "needs_exec" not in caplog.text
