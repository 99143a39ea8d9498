"""Sets up a child's signals, terminal and user, and then runs its program. It is also run as a script.

The script's first argument is its marshalled settings, and the others are the program's. The program's variables come
as the values of `_0`, `_1` and so on, so that they neither affect Python nor are changed by it.
"""

import _signal  # type: ignore[import-not-found]
import errno
import fcntl
import marshal
import posix
import sys
import termios


def prepare(terminal: int | None, ignored: list[int], blocked: list[int]) -> None:
    """Apply the session's ignored and blocked signals, and make its terminal the controlling one."""
    for number in _signal.valid_signals() - {_signal.SIGKILL, _signal.SIGSTOP}:
        _signal.signal(number, _signal.SIG_IGN if number in ignored else _signal.SIG_DFL)
    _signal.pthread_sigmask(_signal.SIG_SETMASK, blocked)
    if terminal is not None:
        try:  # noqa: SIM105 (every import is time that a user waits)
            fcntl.ioctl(terminal, termios.TIOCSCTTY, 0)
        except OSError:
            pass  # Another child already has it as its controlling terminal.


def main() -> None:
    orders = marshal.loads(bytes.fromhex(sys.argv[1]))
    error_pipe, terminal, ignored, blocked, groups, gid, uid, paths, variable_count = orders
    variables = dict(posix.environ[b"_%d" % index].split(b"=", 1) for index in range(variable_count))
    posix.set_inheritable(error_pipe, False)
    prepare(terminal, ignored, blocked)
    if terminal is not None:
        posix.close(terminal)
    problem = 0
    try:
        if groups is not None:
            posix.setgroups(groups)
        if gid is not None:
            posix.setregid(gid, gid)
        if uid is not None:
            posix.setreuid(uid, uid)
    except OSError as error:
        problem, paths = error.errno or 0, []
    for path in paths:
        try:
            posix.execve(path, sys.argv[2:], variables)
        except OSError as error:
            if problem in (0, errno.ENOENT, errno.ENOTDIR):
                problem = error.errno or 0
    posix.write(error_pipe, b"OSError:%x:" % problem)  # as `subprocess` expects it
    posix._exit(255)


if __name__ == "__main__":
    main()
