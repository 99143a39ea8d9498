"""A client on the system's libssh2, through ctypes. Its calls block, so tests make them in a thread."""

import ctypes
import ctypes.util
import socket
from ctypes import c_char_p, c_int, c_long, c_size_t, c_ssize_t, c_uint, c_void_p

from tests.support import missing

#: The result and the arguments of each function that is used.
SIGNATURES = {
    "session_init_ex": (c_void_p, c_void_p, c_void_p, c_void_p, c_void_p),
    "session_set_timeout": (None, c_void_p, c_long),
    "session_handshake": (c_int, c_void_p, c_int),
    "session_free": (c_int, c_void_p),
    "userauth_list": (c_char_p, c_void_p, c_char_p, c_uint),
    "userauth_authenticated": (c_int, c_void_p),
    "userauth_publickey_fromfile_ex": (c_int, c_void_p, c_char_p, c_uint, c_char_p, c_char_p, c_char_p),
    "userauth_password_ex": (c_int, c_void_p, c_char_p, c_uint, c_char_p, c_uint, c_void_p),
    "userauth_keyboard_interactive_ex": (c_int, c_void_p, c_char_p, c_uint, c_void_p),
    "channel_open_ex": (c_void_p, c_void_p, c_char_p, c_uint, c_uint, c_uint, c_char_p, c_uint),
    "channel_request_pty_ex": (c_int, c_void_p, c_char_p, c_uint, c_char_p, c_uint, c_int, c_int, c_int, c_int),
    "channel_process_startup": (c_int, c_void_p, c_char_p, c_uint, c_char_p, c_uint),
    "channel_read_ex": (c_ssize_t, c_void_p, c_int, c_char_p, c_size_t),
    "channel_write_ex": (c_ssize_t, c_void_p, c_int, c_char_p, c_size_t),
    "channel_wait_closed": (c_int, c_void_p),
    "channel_get_exit_status": (c_int, c_void_p),
}


class Libssh2:
    def __init__(self, port):
        self._library = ctypes.CDLL(ctypes.util.find_library("ssh2") or missing("libssh2"))
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._session = self._call("session_init_ex", None, None, None, None)
        self._call("session_set_timeout", self._session, 30_000)

    def _call(self, name, *arguments):
        function = getattr(self._library, f"libssh2_{name}")
        function.restype, *argument_types = SIGNATURES[name]
        function.argtypes = argument_types
        return function(*arguments)

    def log_in(self, key_files, password):
        assert self._call("session_handshake", self._session, self._socket.fileno()) == 0
        user = (self._session, b"ann", 3)
        self._call("userauth_list", *user)
        attempts = [("userauth_publickey_fromfile_ex", None, bytes(path), None) for path in key_files]
        if password:
            attempts.append(("userauth_password_ex", password.encode(), len(password.encode()), None))
        for name, *arguments in [*attempts, ("userauth_keyboard_interactive_ex", None)]:
            if not self._call("userauth_authenticated", self._session):
                self._call(name, *user, *arguments)
        return bool(self._call("userauth_authenticated", self._session))

    def start_shell(self):
        self._channel = self._call("channel_open_ex", self._session, b"session", 7, 1 << 21, 1 << 15, None, 0)
        assert self._call("channel_request_pty_ex", self._channel, b"xterm", 5, None, 0, 80, 24, 0, 0) == 0
        assert self._call("channel_process_startup", self._channel, b"shell", 5, None, 0) == 0

    def recv(self, size):
        buffer = ctypes.create_string_buffer(size)
        count = self._call("channel_read_ex", self._channel, 0, buffer, size)
        assert count >= 0
        return buffer.raw[:count]

    def sendall(self, data):
        assert self._call("channel_write_ex", self._channel, 0, data, len(data)) == len(data)

    def recv_exit_status(self):
        self._call("channel_wait_closed", self._channel)
        return self._call("channel_get_exit_status", self._channel)

    def close(self):
        self._call("session_free", self._session)
        self._socket.close()
