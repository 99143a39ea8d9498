"""Runs in the child, and becomes the program. A server with threads cannot safely do this between fork and exec.

It is started as a script with `python -I -S`, on the pty and in a new session. Its argument is a socket, from which it
reads its orders and to which it writes what went wrong. Every import here is time that a user waits.
"""

import _signal  # type: ignore[import-not-found]
import fcntl
import marshal
import posix
import resource
import sys
import termios


def _receive(socket: int) -> bytes:
    data = b""
    while more := posix.read(socket, 65536):
        data += more
    return data


def _limit(name: str, soft: int, hard: int) -> None:
    kind = getattr(resource, name)
    most = resource.getrlimit(kind)[1]
    if most != resource.RLIM_INFINITY:
        soft, hard = min(soft, most), min(hard, most)
    resource.setrlimit(kind, (soft, hard))


def main(socket: int) -> None:
    posix.set_inheritable(socket, False)
    path, arguments, environ, limits, account, only_check = marshal.loads(_receive(socket))
    step = "prepare the terminal"
    try:
        if not only_check:
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
        # What the server ignores or blocks, as under nohup, would be inherited.
        for number in _signal.valid_signals() - {_signal.SIGKILL, _signal.SIGSTOP}:
            if _signal.getsignal(number) == _signal.SIG_IGN:
                _signal.signal(number, _signal.SIG_DFL)
        _signal.pthread_sigmask(_signal.SIG_SETMASK, ())
        if account:
            step = "change user"
            uid, gid, groups = account
            if not only_check:
                posix.fchown(0, uid, -1)
            posix.setgroups(groups)
            posix.setgid(gid)
            posix.setuid(uid)
        step = "set limits"
        for limit in limits:
            _limit(*limit)
        step = "start it"
        if not only_check:
            posix.execve(path, arguments, environ)
        if not posix.access(path, posix.X_OK):
            raise PermissionError(0, "Permission denied")
    except (OSError, ValueError, OverflowError) as problem:
        posix.write(socket, f"could not {step}: {getattr(problem, 'strerror', None) or problem}".encode())
        posix._exit(126)


if __name__ == "__main__":
    main(int(sys.argv[1]))
