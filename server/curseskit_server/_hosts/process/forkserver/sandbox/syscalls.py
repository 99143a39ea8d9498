"""The system calls that a confined program may make. Any other fails as if the kernel did not have it."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import stat
import termios
from typing import Final

from .attributes import ATTRIBUTE_CALLS
from .landlock import TRUNCATE_ABI
from .seccomp import ALLOW, TRACE, Filter, equals, fail_with, lacks

#: The calls that make a process or a thread. clone3 is left out: a filter cannot see its flags, and libc does without.
FORK_CALLS: Final = ("fork", "vfork", "clone")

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
    # Landlock judges who is signalled.
    "signals": """
        kill pidfd_open pidfd_send_signal rt_sigaction rt_sigpending rt_sigprocmask rt_sigqueueinfo rt_sigreturn
        rt_sigsuspend rt_sigtimedwait rt_tgsigqueueinfo sigaltstack signalfd signalfd4 tgkill tkill""",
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
# A Python that was built with old headers may have no names for these two flags.
_O_TMPFILE, _MSG_FASTOPEN = 0o20000000, 0x20000000

#: CLONE_UNTRACED, and the flags that make namespaces.
_FORBIDDEN_CLONE_FLAGS: Final = 0x00800000 | 0x7E020000
_SOCKET_TYPE: Final = 0xF
_SET_ID: Final = stat.S_ISUID | stat.S_ISGID


def build_filter(landlock_abi: int, *, may_connect: bool) -> Filter:
    """The filter for a kernel with this version of Landlock. `may_connect` is whether any TCP port is open."""
    rules = Filter(default=fail_with(errno.ENOSYS))
    for name in " ".join(_ALLOWED.values()).split():
        rules.add(ALLOW, name)
    for name in _EXTENDED_ATTRIBUTES:
        rules.add(fail_with(errno.ENOTSUP), name)
    for name in (*FORK_CALLS, *ATTRIBUTE_CALLS):
        rules.add(TRACE, name, *([lacks(0, _FORBIDDEN_CLONE_FLAGS)] if name == "clone" else []))
    _allow_files(rules, landlock_abi)
    _allow_sockets(rules, may_connect)
    # The kernel would let these act on any process of the same user, so they may name only the caller, as 0.
    for name in ("prlimit64", "sched_setaffinity"):
        rules.add(ALLOW, name, equals(0, 0))
    rules.add(ALLOW, "setpriority", equals(0, os.PRIO_PROCESS), equals(1, 0))
    return rules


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
    creates = os.O_CREAT | _O_TMPFILE
    for name, flags in (("open", 1), ("openat", 2)):
        for mask, value in ways:
            rules.add(ALLOW, name, equals(flags, value, mask | creates))
            rules.add(ALLOW, name, equals(flags, value, mask), lacks(flags + 1, _SET_ID))


def _allow_sockets(rules: Filter, may_connect: bool) -> None:
    # Either end of a pair of datagram sockets could send to any named socket.
    for kind in (socket.SOCK_STREAM, socket.SOCK_SEQPACKET):
        rules.add(ALLOW, "socketpair", equals(0, socket.AF_UNIX), equals(1, kind, _SOCKET_TYPE))
    # Landlock judges plain TCP alone, and TCP Fast Open would connect without asking it.
    for name, flags in (("sendto", 3), ("sendmsg", 2), ("sendmmsg", 3)):
        rules.add(ALLOW, name, lacks(flags, _MSG_FASTOPEN))
    if not may_connect:
        rules.add(fail_with(errno.EACCES), "socket")
        return
    rules.add(ALLOW, "connect")
    rules.add(fail_with(errno.EACCES), "socket", equals(0, socket.AF_UNIX))
    for family in (socket.AF_INET, socket.AF_INET6):
        rules.add(fail_with(errno.EACCES), "socket", equals(0, family), equals(1, socket.SOCK_DGRAM, _SOCKET_TYPE))
        for protocol in (0, socket.IPPROTO_TCP):
            stream = equals(1, socket.SOCK_STREAM, _SOCKET_TYPE)
            rules.add(ALLOW, "socket", equals(0, family), stream, equals(2, protocol))
