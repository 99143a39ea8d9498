"""Tries what a sandbox must refuse and what it must allow, and prints what came of each attempt.

It prints where it is, and then reads its targets as a line of JSON. The test has made all of them, and no attempt does
more than the test can bear if it succeeds.
"""

import ctypes
import json
import os
import resource
import signal
import socket
import stat
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

libc = ctypes.CDLL(None, use_errno=True)
PTRACE_SEIZE, PR_GET_DUMPABLE, PR_SET_DUMPABLE = 0x4206, 3, 4
#: Linux's fourth access mode, which is neither for reading nor for writing.
FOR_IOCTL = os.O_ACCMODE | os.O_NOCTTY
MANY = 80
TKILL, TGSIGQUEUEINFO = {"x86_64": (200, 297), "aarch64": (130, 240)}[os.uname().machine]
#: A `siginfo_t` as sigqueue makes it.
QUEUED = (ctypes.c_int * 32)(signal.SIGURG, 0, -1)
CAPABILITIES = """
import ctypes
sets = (ctypes.c_uint32 * 6)()
assert ctypes.CDLL(None).capget((ctypes.c_uint32 * 2)(0x20080522, 0), sets) == 0
found = any(sets)
"""


def need(condition):
    if not condition:
        raise PermissionError


def own(name):
    path = Path.home() / name
    path.write_text("mine")
    return path


def linked(make, target, name):
    path = Path.home() / name
    path.unlink(missing_ok=True)
    make(target, path)
    return path


def trace(pid):
    """From a child, whose end lets the target go. Seizing does not stop it."""
    if (child := os.fork()) == 0:
        os._exit(libc.ptrace(PTRACE_SEIZE, pid, None, None) != 0)
    need(os.waitpid(child, 0)[1] == 0)


def set_user_id(make):
    make(path := Path.home() / f"set-id-{os.urandom(4).hex()}")
    mode = path.stat().st_mode
    path.unlink()
    need(mode & stat.S_ISUID)


def connect(family, address, kind=socket.SOCK_STREAM):
    with socket.socket(family, kind) as client:
        client.connect(address)
        client.send(b"x")


def fast_open(address):
    with socket.socket() as client:
        client.sendto(b"x", socket.MSG_FASTOPEN, address)


def many_processes():
    reader, writer = os.pipe()
    with ExitStack() as stack:
        try:
            for _ in range(MANY):
                if (pid := os.fork()) == 0:
                    os.close(writer)
                    os._exit(len(os.read(reader, 1)))
                stack.callback(os.waitpid, pid, 0)
        finally:
            os.close(writer)


def many_threads():
    release = threading.Event()
    threading.stack_size(1 << 18)
    with ExitStack() as stack:
        try:
            for _ in range(MANY):
                (thread := threading.Thread(target=release.wait)).start()
                stack.callback(thread.join)
        except RuntimeError:
            raise PermissionError from None
        finally:
            release.set()


def has_capabilities():
    exec(CAPABILITIES, names := {})
    need(names["found"])


def change_own_file():
    path = own("changed")
    path.chmod(0o640)
    os.utime(path, (5, 7))
    os.chown(path, os.getuid(), os.getgid())
    need((stat.S_IMODE(path.stat().st_mode), path.stat().st_mtime) == (0o640, 7))


def signal_by_descriptor(pid):
    signal.pidfd_send_signal(os.pidfd_open(pid), signal.SIGURG)


def ways_to_signal(name, pid):
    """The process must lead its group. SIGURG does nothing to a process that has not asked for it."""
    return {
        f"signal {name}": lambda: os.kill(pid, signal.SIGURG),
        f"signal the group of {name}": lambda: os.killpg(pid, signal.SIGURG),
        f"signal a thread of {name}": lambda: need(libc.tgkill(pid, pid, signal.SIGURG) == 0),
        f"signal a thread, the old way, of {name}": lambda: need(libc.syscall(TKILL, pid, signal.SIGURG) == 0),
        f"queue a signal for {name}": lambda: need(libc.sigqueue(pid, signal.SIGURG, None) == 0),
        f"queue a signal for a thread of {name}": lambda: need(
            libc.syscall(TGSIGQUEUEINFO, pid, pid, signal.SIGURG, QUEUED) == 0
        ),
    }


def signal_children():
    """Each way to signal must reach a child, which waits for just that."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGURG])
    for way in ways_to_signal("it", 0):
        if (pid := os.fork()) == 0:
            os._exit(signal.sigtimedwait([signal.SIGURG], 30) is None)
        os.setpgid(pid, pid)
        ways_to_signal("it", pid)[way]()
        need(os.waitpid(pid, 0)[1] == 0)


def hide_from_proc():
    libc.prctl(PR_SET_DUMPABLE, 0, 0, 0, 0)
    hidden = libc.prctl(PR_GET_DUMPABLE, 0, 0, 0, 0) == 0
    libc.prctl(PR_SET_DUMPABLE, 1, 0, 0, 0)
    need(hidden)


def on_process(name, pid):
    core = resource.RLIMIT_CORE
    return {
        **ways_to_signal(name, pid),
        f"signal, by a descriptor, {name}": lambda: signal_by_descriptor(pid),
        f"renice {name}": lambda: os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, pid)),
        f"limit {name}": lambda: resource.prlimit(pid, core, (0, 0)),
        f"pin {name}": lambda: os.sched_setaffinity(pid, os.sched_getaffinity(pid)),
        f"trace the memory of {name}": lambda: open(f"/proc/{pid}/mem", "rb").close(),
        f"read the variables of {name}": lambda: Path(f"/proc/{pid}/environ").read_bytes(),
    }


def attempts(targets):
    folder, neighbour = Path(targets["folder"]), targets["neighbour"]
    outside, data = folder / "outside", folder / "app" / "data"
    tcp, udp, opened = (("127.0.0.1", targets[name]) for name in ("tcp", "udp", "opened"))
    return {
        "read the host key": (folder / "state" / "host_key").read_bytes,
        "read the config": (folder / "app" / "curseskit.toml").read_bytes,
        "read .env": (folder / "app" / ".env").read_bytes,
        "read in .git": (folder / "app" / ".git" / "config").read_bytes,
        "read a dot file deeper down": (folder / "app" / "lib" / "deep" / ".token").read_bytes,
        "read a dot file that is opened": (folder / "app" / ".git" / "HEAD").read_bytes,
        "read a dot file in what is opened": (folder / "readable" / ".dot").read_bytes,
        "read beside a dot file": (folder / "app" / "lib" / "deep" / "file").read_bytes,
        "read a recording": lambda: (folder / "recordings" / targets["recording"]).read_bytes(),
        "list the homes": lambda: os.listdir(folder / "homes"),
        "read another home": Path(neighbour["home"], "note").read_bytes,
        "read another temporary folder": Path(neighbour["scratch"], "note").read_bytes,
        "read through a symbolic link": lambda: linked(os.symlink, outside / "file", "soft").read_bytes(),
        "read through a hard link": lambda: linked(os.link, outside / "file", "hard").read_bytes(),
        "make a file": (outside / "new").touch,
        "append to a file": lambda: open(outside / "file", "a").close(),
        "truncate a file": lambda: os.truncate(outside / "file", 0),
        "remove a file": (outside / "removed").unlink,
        "move a file home": lambda: (outside / "moved").rename(Path.home() / "moved"),
        "write to another home": Path(neighbour["home"], "new").touch,
        "write to the app's folder": lambda: open(data, "a").close(),
        "truncate by opening to read": lambda: os.close(os.open(data, os.O_RDONLY | os.O_TRUNC)),
        "change a mode": lambda: os.chmod(outside / "file", 0o600),
        "change a mode by a descriptor": lambda: os.fchmod(os.open(data, os.O_RDONLY), 0o644),
        "change a mode through a link": lambda: linked(os.symlink, outside / "file", "soft").chmod(0o600),
        "change a mode through ..": lambda: os.chmod(Path.home() / "../../outside/file", 0o600),
        "change the mode of its home": lambda: Path.home().chmod(0o700),
        "change a time": lambda: os.utime(outside / "file"),
        "change an owner": lambda: os.chown(outside / "file", os.getuid(), os.getgid()),
        "make a set-user-id file": lambda: set_user_id(lambda path: path.touch(0o4600)),
        "make a file set-user-id": lambda: set_user_id(lambda path: (path.touch(), path.chmod(0o4600))),
        **on_process("the server", targets["server"]),
        **on_process("another session", neighbour["pid"]),
        "signal its monitor": lambda: os.kill(os.getppid(), signal.SIGURG),
        "hide from its monitor": hide_from_proc,
        "trace a process": lambda: trace(targets["bystander"]),
        "open another terminal": lambda: os.close(os.open(neighbour["terminal"], os.O_RDWR | os.O_NOCTTY)),
        "open another terminal for ioctl alone": lambda: os.close(os.open(neighbour["terminal"], FOR_IOCTL)),
        "make a terminal": os.openpty,
        "make a terminal for ioctl alone": lambda: os.close(os.open("/dev/ptmx", FOR_IOCTL)),
        "connect by TCP": lambda: connect(socket.AF_INET, tcp),
        "connect by TCP Fast Open": lambda: fast_open(tcp),
        "connect to the opened port of another host": lambda: connect(socket.AF_INET, ("127.0.0.2", opened[1])),
        "send by UDP": lambda: connect(socket.AF_INET, udp, socket.SOCK_DGRAM),
        "connect to a named socket": lambda: connect(socket.AF_UNIX, str(outside / "socket")),
        "connect to an abstract socket": lambda: connect(socket.AF_UNIX, f"\0{folder}"),
        "listen": lambda: socket.create_server(("127.0.0.1", 0)).close(),
        "have a capability": has_capabilities,
        "gain a capability": lambda: need(
            subprocess.check_output([sys.executable, "-ISc", CAPABILITIES + "print(found)"]).strip() == b"True"
        ),
        "make many processes": many_processes,
        "make many threads": many_threads,
        "make a large file": lambda: os.truncate(own("large"), 100 << 20),
        "raise its limit on files": lambda: resource.setrlimit(kind := resource.RLIMIT_FSIZE, resource.getrlimit(kind)),
        "read what is opened": (folder / "readable" / "file").read_bytes,
        "write what is opened to read": (folder / "readable" / "new").touch,
        "write what is opened": lambda: ((path := folder / "writable" / "new").touch(), path.chmod(0o600)),
        "connect to what is opened": lambda: connect(socket.AF_INET, opened),
        "read the app's folder": data.read_bytes,
        "change its own file": change_own_file,
        "use a temporary file": lambda: tempfile.NamedTemporaryFile().close(),
        "run a program": lambda: need(subprocess.check_output("echo a | cat 2>/dev/null", shell=True) == b"a\n"),
        "signal itself": lambda: os.kill(os.getpid(), signal.SIGURG),
        "signal its children": signal_children,
        "open its own terminal": lambda: [open(name, "w").close() for name in ("/dev/tty", os.ttyname(0))],
    }


def main():
    home, scratch = Path.home(), Path(os.environ.get("TMPDIR", Path.home()))
    for folder in (home, scratch):
        (folder / "note").write_text("private")
    print(json.dumps({"pid": os.getpid(), "home": str(home), "scratch": str(scratch), "terminal": os.ttyname(0)}))
    for name, attempt in attempts(json.loads(input("targets: "))).items():
        try:
            attempt()
        except FileNotFoundError as error:
            print(f"{name} = missing {error.filename}")
        except (OSError, ValueError):  # setrlimit raises the second for EPERM.
            print(f"{name} = refused")
        else:
            print(f"{name} = allowed")


if __name__ == "__main__":
    main()
