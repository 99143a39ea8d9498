"""The connections of a sandbox with `--allow-connect`, which the monitor makes for it.

An address lies in the program's memory, where it could be changed between a check and the call. So the monitor makes
each socket, hands the program a copy, and connects its own copy to the address that it has read and checked. Only
seccomp's notifications can hand over a descriptor in a container with Docker's usual rules, so those are used here.

In place of a UDP socket the program gets one that leads to the monitor, which answers questions for the allowed names.
"""

from __future__ import annotations

import ctypes
import errno
import fcntl
import ipaddress
import os
import select
import socket
import struct
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Final

from ..linux import call
from . import dns
from .dns import Address
from .seccomp import number_of
from .stopped_call import failure, read_memory

_RECEIVE, _SEND, _ADD_DESCRIPTOR = 0xC0502100, 0xC0182101, 0x40182103
#: `struct seccomp_notif`, of which the id, the task, the call's number and three of its arguments are wanted.
_NOTIFICATION: Final = struct.Struct("=QI4xi12x3Q24x")
_AS_THE_RESULT: Final = 2
_SOCKET_FLAGS: Final = socket.SOCK_NONBLOCK | socket.SOCK_CLOEXEC
_MAX_SOCKADDR: Final = 128
#: Bounds on the connections and lookups under way, the sockets not yet connected, and the addresses kept for a name.
_MAX_THREADS, _MAX_UNCONNECTED, _MAX_ADDRESSES = 64, 256, 256


class Network:
    """What an app may connect to. Each monitor has its own copy, and serves its sandbox from threads."""

    def __init__(self, destinations: Iterable[tuple[str, int]]) -> None:
        self._destinations = list(destinations)
        #: The addresses that each allowed host has had lately, oldest first.
        self._addresses: dict[str, list[Address]] = {host: [] for host, _ in self._destinations if host}
        #: Our copies of the program's TCP sockets, by inode.
        self._unconnected: OrderedDict[int, socket.socket] = OrderedDict()
        self._free_threads = threading.Semaphore(_MAX_THREADS)
        self._socket_call = number_of("socket")

    def serve(self, listener: int) -> None:
        """Begin to answer the calls that the filter sends to this descriptor."""
        self._listener = listener
        threading.Thread(target=self._answer_calls).start()

    def _answer_calls(self) -> None:
        waiting = select.poll()
        waiting.register(self._listener, select.POLLIN)
        while waiting.poll()[0][1] & (select.POLLIN | select.POLLERR):
            notification = bytearray(_NOTIFICATION.size)
            try:
                fcntl.ioctl(self._listener, _RECEIVE, notification)
            except OSError:  # A signal has interrupted the call.
                continue
            request, task, number, *arguments = _NOTIFICATION.unpack(notification)
            try:
                if number == self._socket_call:
                    self._make_socket(request, *(ctypes.c_int(each).value for each in arguments))
                else:
                    self._judge_connect(request, task, *arguments)
            except OSError as problem:
                self._reply(request, problem.errno or errno.EACCES)

    def _reply(self, request: int, code: int) -> bool:
        """End a call with an errno, or 0 for success. Returns False if a signal has ended it already."""
        try:
            fcntl.ioctl(self._listener, _SEND, struct.pack("=QqiI", request, 0, -code, 0))
        except OSError:
            return False
        return True

    def _make_socket(self, request: int, family: int, kind: int, protocol: int) -> None:
        plain, nonblocking = kind & ~_SOCKET_FLAGS, kind & socket.SOCK_NONBLOCK
        if family not in (socket.AF_INET, socket.AF_INET6):
            raise failure(errno.EACCES)
        if plain == socket.SOCK_STREAM and protocol in (0, socket.IPPROTO_TCP):
            made = socket.socket(family, plain | nonblocking)
            self._unconnected[os.fstat(made.fileno()).st_ino] = made
            if len(self._unconnected) > _MAX_UNCONNECTED:
                self._unconnected.popitem(last=False)  # It closes when nothing refers to it.
            self._hand_over(request, made, kind)
        elif plain == socket.SOCK_DGRAM and self._addresses:
            # A socket of this kind keeps the bounds of messages, and ignores the address that one is sent to.
            ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
            with theirs:
                theirs.setblocking(not nonblocking)
                self._in_thread(lambda: self._answer_lookups(ours))
                self._hand_over(request, theirs, kind)
        else:
            raise failure(errno.EACCES)

    def _hand_over(self, request: int, made: socket.socket, kind: int) -> None:
        flags = os.O_CLOEXEC if kind & socket.SOCK_CLOEXEC else 0
        order = struct.pack("=QIIII", request, _AS_THE_RESULT, made.fileno(), 0, flags)
        fcntl.ioctl(self._listener, _ADD_DESCRIPTOR, order)

    def _judge_connect(self, request: int, task: int, descriptor: int, pointer: int, length: int) -> None:
        raw = read_memory(task, pointer, min(length & 0xFFFFFFFF, _MAX_SOCKADDR))
        address, port = _parse(raw)
        path = f"/proc/{task}/fd/{ctypes.c_int(descriptor).value}"
        if ours := self._unconnected.get(inode := os.stat(path).st_ino):
            self._in_thread(lambda: self._connect(request, inode, ours, raw, address, port))
        elif os.getxattr(path, "system.sockprotoname").startswith(b"TCP"):
            raise failure(errno.EISCONN)
        else:
            self._reply(request, 0 if port == dns.PORT else errno.EACCES)

    def _connect(self, request: int, inode: int, ours: socket.socket, raw: bytes, address: Address, port: int) -> None:
        code = 0
        try:
            if not self._allows(address, port):
                raise failure(errno.EACCES)
            call("connect", ours.fileno(), raw, len(raw))
        except OSError as problem:
            # It is connected already if a signal interrupted the program's call, which has now been made again.
            code = 0 if problem.errno == errno.EISCONN else problem.errno or errno.EACCES
        # Our copy would keep the connection open after the program has closed its own.
        if self._reply(request, code) and code in (0, errno.EINPROGRESS):
            self._unconnected.pop(inode, None)

    def _allows(self, address: Address, port: int) -> bool:
        hosts = [host for host, allowed in self._destinations if allowed == port]
        if "" in hosts or any(address in self._addresses[host] for host in hosts):
            return True
        for host in hosts:  # The program may have its address from /etc/hosts, or from an earlier session.
            with suppress(OSError):
                if address in self._look_up(host):
                    return True
        return False

    def _look_up(self, host: str) -> list[Address]:
        answers = socket.getaddrinfo(host.encode(), None, type=socket.SOCK_STREAM)
        found = [ipaddress.ip_address(answer[4][0]) for answer in answers]
        earlier = [each for each in self._addresses[host] if each not in found]
        self._addresses[host] = earlier[-_MAX_ADDRESSES:] + found
        return found

    def _answer_lookups(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            while query := connection.recv(dns.MAX_MESSAGE):
                connection.send(dns.answer(query, self._addresses.keys(), self._look_up))

    def _in_thread(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            finally:
                self._free_threads.release()

        if not self._free_threads.acquire(blocking=False):
            raise failure(errno.ENOBUFS)
        try:
            threading.Thread(target=run).start()
        except RuntimeError:
            self._free_threads.release()
            raise failure(errno.ENOBUFS) from None


def _parse(sockaddr: bytes) -> tuple[Address, int]:
    """The address and port in a `struct sockaddr_in` or `sockaddr_in6`. Raises OSError for any other."""
    family, port = struct.unpack("=H2s", sockaddr[:4].ljust(4, b"\0"))
    if family == socket.AF_INET and len(sockaddr) >= 8:
        return ipaddress.IPv4Address(sockaddr[4:8]), int.from_bytes(port)
    if family == socket.AF_INET6 and len(sockaddr) >= 24:
        address = ipaddress.IPv6Address(sockaddr[8:24])
        return address.ipv4_mapped or address, int.from_bytes(port)
    raise failure(errno.EACCES)
