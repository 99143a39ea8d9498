"""The two seccomp filters of a sandbox.

The first lists the system calls that a program may make, and any other fails as if the kernel did not have it. The
second picks out those among them that the monitor must see. The kernel takes the stricter answer of the two.
"""

from __future__ import annotations

import errno
import fcntl
import mmap
import os
import resource
import socket
import stat
import termios
from typing import Final

from .attributes import ATTRIBUTE_CALLS
from .disk import NAMING_CALLS, O_TMPFILE, OPENING_CALLS
from .landlock import SIGNALS_ABI, TRUNCATE_ABI
from .seccomp import ALLOW, NOTIFY, TRACE, Filter, equals, fail_with, has, is_given, lacks, number_of
from .signals import SIGNAL_CALLS
from .tasks import FORK_CALLS

_ALLOWED: Final = {
    # Landlock judges the paths.
    "files": """
        access chdir close close_range copy_file_range dup dup2 dup3 faccessat faccessat2 fadvise64 fchdir fdatasync
        flock fstat fstatfs fsync ftruncate getcwd getdents getdents64 link linkat lseek lstat mkdir mkdirat newfstatat
        pipe pipe2 pread64 preadv preadv2 pwrite64 pwritev pwritev2 read readahead readlink readlinkat readv rename
        renameat renameat2 rmdir sendfile splice stat statfs statx symlink symlinkat sync_file_range tee umask unlink
        unlinkat write writev""",
    "memory": """
        brk get_mempolicy madvise membarrier mincore mlock mmap mprotect mremap msync munlock munmap pkey_alloc
        pkey_free pkey_mprotect""",
    "waiting": """
        clock_nanosleep epoll_create epoll_create1 epoll_ctl epoll_pwait epoll_pwait2 epoll_wait eventfd eventfd2 futex
        futex_waitv nanosleep pause poll ppoll pselect6 restart_syscall sched_yield select""",
    "time": """
        alarm clock_getres clock_gettime getitimer gettimeofday setitimer time timer_create timer_delete
        timer_getoverrun timer_gettime timer_settime timerfd_create timerfd_gettime timerfd_settime times""",
    "signals": """
        pidfd_open rt_sigaction rt_sigpending rt_sigprocmask rt_sigreturn rt_sigsuspend rt_sigtimedwait sigaltstack
        signalfd signalfd4""",
    # With no capability, the calls that set ids can only set those that the process has.
    "its own process": """
        arch_prctl capget execve execveat exit exit_group getcpu getegid geteuid getgid getgroups getpgid getpgrp getpid
        getppid getpriority getrandom getresgid getresuid getrlimit getrusage getsid gettid getuid prctl rseq
        sched_get_priority_max sched_get_priority_min sched_getaffinity sched_getparam sched_getscheduler
        set_robust_list set_tid_address setgid setpgid setregid setresgid setresuid setreuid setrlimit setsid setuid
        sysinfo uname wait4 waitid""",
    "sockets that it has": "getpeername getsockname getsockopt recvfrom recvmmsg recvmsg setsockopt shutdown",
}
#: These calls fail with ENOTSUP. Programs then take the file system to have no extended attributes, and carry on.
_EXTENDED_ATTRIBUTES: Final = [f"{on}{verb}xattr" for on in ("", "l", "f") for verb in ("get", "set", "list", "remove")]

#: TIOCSTI, which types into a terminal, is not among these, nor any request that changes a file.
_IOCTLS: Final = """
    FIOCLEX FIONBIO FIONCLEX FIONREAD TCFLSH TCGETS TCSBRK TCSBRKP TCSETS TCSETSF TCSETSW TCXONC TIOCGETD TIOCGPGRP
    TIOCGWINSZ TIOCNOTTY TIOCOUTQ TIOCSPGRP TIOCSWINSZ"""
#: TIOCGSID, and TCGETS2 with its three setters, which newer versions of glibc use. Python has no names for them.
_UNNAMED_IOCTLS: Final = (0x5429, 0x802C542A, 0x402C542B, 0x402C542C, 0x402C542D)
#: F_SETLEASE is not among these: a lease makes others wait to open a file.
_FCNTLS: Final = "F_DUPFD F_DUPFD_CLOEXEC F_GETFD F_GETFL F_GETLK F_SETFD F_SETFL F_SETLK F_SETLKW"
#: The three F_OFD locks, and F_GETPIPE_SZ. A Python that was built with old headers has no names for these.
_UNNAMED_FCNTLS: Final = (36, 37, 38, 1032)
# A Python that was built with old headers may have no names for these.
_MSG_FASTOPEN, _IP_RECVERR, _IPV6_RECVERR, _MAP_POPULATE = 0x20000000, 11, 25, 0x8000
_MADV_POPULATE_READ, _MADV_POPULATE_WRITE, _PR_SET_DUMPABLE = 22, 23, 4

#: CLONE_UNTRACED, and the flags that make namespaces.
_FORBIDDEN_CLONE_FLAGS: Final = 0x00800000 | 0x7E020000
_SOCKET_TYPE: Final = 0xF
_SET_ID: Final = stat.S_ISUID | stat.S_ISGID


def allowed_calls(landlock_abi: int, *, may_connect: bool) -> Filter:
    """The first filter, for a kernel with this version of Landlock. `may_connect` is whether any TCP port is open."""
    rules = Filter(default=fail_with(errno.ENOSYS))
    for name in " ".join(_ALLOWED.values()).split():
        rules.add(ALLOW, name)
    for name in _EXTENDED_ATTRIBUTES:
        rules.add(fail_with(errno.ENOTSUP), name)
    for name in (*FORK_CALLS, *ATTRIBUTE_CALLS, *SIGNAL_CALLS):
        rules.add(ALLOW, name, *([lacks(0, _FORBIDDEN_CLONE_FLAGS)] if name == "clone" else []))
    if landlock_abi >= SIGNALS_ABI:  # The monitor cannot judge this call. Programs use `kill` where it is missing.
        rules.add(ALLOW, "pidfd_send_signal")
    _allow_files(rules, landlock_abi)
    _allow_sockets(rules, may_connect)
    # The kernel would let these act on any process of the same user, so they may name only the caller, as 0.
    for name in ("prlimit64", "sched_setaffinity"):
        rules.add(ALLOW, name, equals(0, 0))
    rules.add(ALLOW, "setpriority", equals(0, os.PRIO_PROCESS), equals(1, 0))
    return rules


def watched_calls(landlock_abi: int, *, may_connect: bool) -> tuple[Filter, dict[int, str]]:
    """The second filter, and the names of the calls that it stops for the tracer, by number."""
    rules = Filter(default=ALLOW)
    always = [*FORK_CALLS, *ATTRIBUTE_CALLS, *NAMING_CALLS, "creat", "fallocate", "setsid", "socketpair"]
    always += SIGNAL_CALLS if landlock_abi < SIGNALS_ABI else ()
    for name in always:
        rules.add(TRACE, name)
    for name, flags in OPENING_CALLS.items():
        for bit in (os.O_CREAT, os.O_TRUNC, O_TMPFILE):
            rules.add(TRACE, name, has(flags, bit))
    # The kernel holds back the monitor's alarm until a call returns, and one that populates can take any amount.
    for bit in (mmap.MAP_SHARED, _MAP_POPULATE):
        rules.add(TRACE, "mmap", has(3, bit))
    for advice in (_MADV_POPULATE_READ, _MADV_POPULATE_WRITE):
        rules.add(fail_with(errno.EINVAL), "madvise", equals(2, advice))
    # The monitor stops a full home from growing with this limit.
    rules.add(fail_with(errno.EPERM), "setrlimit", equals(0, resource.RLIMIT_FSIZE))
    rules.add(fail_with(errno.EPERM), "prlimit64", equals(1, resource.RLIMIT_FSIZE), is_given(2))
    # These are ignored. They would hide a process from the monitor, let a socket hold more memory, and hold up
    # whoever is handed a socket and closes it.
    rules.add(fail_with(0), "prctl", equals(0, _PR_SET_DUMPABLE))
    for option in (socket.SO_SNDBUF, socket.SO_LINGER):
        rules.add(fail_with(0), "setsockopt", equals(1, socket.SOL_SOCKET), equals(2, option))
    if may_connect:
        rules.add(NOTIFY, "socket")
        rules.add(NOTIFY, "connect")
        # glibc's resolver gives up on a socket that lacks this option, as the monitor's stand-in for UDP does.
        for level, option in ((socket.IPPROTO_IP, _IP_RECVERR), (socket.IPPROTO_IPV6, _IPV6_RECVERR)):
            rules.add(fail_with(0), "setsockopt", equals(1, level), equals(2, option))
    return rules, {number_of(name): name for name in (*always, *OPENING_CALLS, "mmap")}


def _allow_files(rules: Filter, landlock_abi: int) -> None:
    for request in (*(getattr(termios, name) for name in _IOCTLS.split()), *_UNNAMED_IOCTLS):
        rules.add(ALLOW, "ioctl", equals(1, request))
    for command in (*(getattr(fcntl, name) for name in _FCNTLS.split()), *_UNNAMED_FCNTLS):
        rules.add(ALLOW, "fcntl", equals(1, command))
    rules.add(ALLOW, "fallocate", equals(1, 0))  # Its other modes reserve space past the limit on a file's size.
    # No file is made set-user-id: another user of the machine could run it as the server's user.
    for name, mode in (("creat", 1), ("mknod", 1), ("mknodat", 2)):
        rules.add(ALLOW, name, lacks(mode, _SET_ID))
    # An older Landlock does not judge truncating, so there a file is emptied only by opening it for writing.
    if landlock_abi >= TRUNCATE_ABI:
        rules.add(ALLOW, "truncate")
    not_for_reading = 0 if landlock_abi >= TRUNCATE_ABI else os.O_TRUNC
    # Linux has a fourth access mode, for ioctl alone. Landlock lets it open any file, such as another user's terminal.
    ways = [(os.O_ACCMODE | not_for_reading, os.O_RDONLY), (os.O_ACCMODE, os.O_WRONLY), (os.O_ACCMODE, os.O_RDWR)]
    creates = os.O_CREAT | O_TMPFILE
    for name, flags in OPENING_CALLS.items():
        for mask, value in ways:
            rules.add(ALLOW, name, equals(flags, value, mask | creates))
            rules.add(ALLOW, name, equals(flags, value, mask), lacks(flags + 1, _SET_ID))


def _allow_sockets(rules: Filter, may_connect: bool) -> None:
    # Either end of a pair of datagram sockets could send to any named socket.
    for kind in (socket.SOCK_STREAM, socket.SOCK_SEQPACKET):
        rules.add(ALLOW, "socketpair", equals(0, socket.AF_UNIX), equals(1, kind, _SOCKET_TYPE))
    # TCP Fast Open would connect without the call that the monitor judges.
    for name, flags in (("sendto", 3), ("sendmsg", 2), ("sendmmsg", 3)):
        rules.add(ALLOW, name, lacks(flags, _MSG_FASTOPEN))
    for name in ("socket", "connect"):
        rules.add(ALLOW if may_connect else fail_with(errno.EACCES), name)
