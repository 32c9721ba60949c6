"""libkindred for Python. kindred.h says what each call does.

Import this file, or build it into a member, where it is measured too.
"""
import ctypes
import os
from typing import Any, Callable, Optional, Sequence


class KindredError(Exception):
    def __init__(self, status: int, reason: str, text: str) -> None:
        super().__init__(f"{reason}: {text}")
        self.status, self.reason = status, reason


class _Error(ctypes.Structure):
    _fields_ = [("status", ctypes.c_int), ("reason", ctypes.c_char * 32),
                ("text", ctypes.c_char * 768)]


_Log = ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_void_p)
_Visit = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_void_p, ctypes.c_void_p)
_library = ctypes.CDLL("libkindred.so.0")


def _call(name: str, *arguments: Any, result: Any = ctypes.c_bool) -> Any:
    """For the functions whose last argument is the error."""
    function, error = _library["kindred_" + name], _Error()
    function.restype = result
    value = function(*(os.fsencode(one) if isinstance(one, str) else one for one in arguments),
                     ctypes.byref(error))
    if not value:
        raise KindredError(error.status, error.reason.decode(), error.text.decode(errors="replace"))
    return value


class _Handle:
    """Once closed it raises, where C would use freed memory."""

    def __init__(self, address: int, release: Optional[str]) -> None:
        self._address: Optional[int] = address
        self._release = release

    @property
    def _as_parameter_(self) -> ctypes.c_void_p:
        if self._address is None:
            raise ValueError("closed")
        return ctypes.c_void_p(self._address)

    def close(self) -> None:
        if self._address is not None and self._release:
            _library[self._release](self)
        self._address = None


class Channel(_Handle):
    def __init__(self, address: int, release: Optional[str] = "kindred_close") -> None:
        super().__init__(address, release)
        function = _library["kindred_peer"]
        function.restype = ctypes.c_char_p
        self.peer: str = function(self).decode()

    def send(self, data: bytes, timeout_ms: int = 0) -> None:
        _call("send", self, bytes(data), ctypes.c_size_t(len(data)), timeout_ms)

    def receive(self, capacity: int = 16384, timeout_ms: int = 0) -> bytes:
        room, size = ctypes.create_string_buffer(capacity), ctypes.c_size_t()
        _call("receive", self, room, ctypes.c_size_t(capacity), ctypes.byref(size), timeout_ms)
        return room.raw[:size.value]


class Member(_Handle):
    def __init__(self, name: str, policy: Optional[bytes] = None,
                 log: Callable[[str], object] = lambda line: None) -> None:
        super().__init__(_call("new", name, result=ctypes.c_void_p), "kindred_free")
        self._log = _Log(lambda line, _: log(line.decode(errors="replace")))
        _library["kindred_set_log"](self, self._log, None)
        if policy is not None:
            _call("set_policy", self, policy, ctypes.c_size_t(len(policy)))

    def expect_source(self, peer: str, source: str) -> None:
        _call("expect_source", self, peer, source.encode())

    def expect_digest(self, peer: str, sha256: bytes) -> None:
        _call("expect_digest", self, peer, "sha256", sha256, ctypes.c_size_t(len(sha256)))

    def configure(self, argv: Sequence[str]) -> None:
        words = (ctypes.c_char_p * (len(argv) + 1))(*map(os.fsencode, argv))
        _call("configure", self, len(argv), words)

    def connect(self, peer: str) -> Channel:
        return Channel(_call("connect", self, peer, result=ctypes.c_void_p))

    def accept_socket(self, fd: int) -> Channel:
        """Takes the descriptor over: pass a socket's detach()."""
        return Channel(_call("accept_socket", self, fd, result=ctypes.c_void_p))

    def meet(self, visit: Callable[[Channel], bool]) -> None:
        """A KindredError in `visit` has that peer met again. Any other is raised at the end."""
        faults: list[BaseException] = []

        def guarded(address: int, _: object) -> bool:
            channel = Channel(address, release=None)
            try:
                return bool(visit(channel))
            except KindredError:
                return False
            except BaseException as fault:
                faults.append(fault)
                return True
            finally:
                channel.close()

        _call("meet", self, _Visit(guarded), None)
        if faults:
            raise faults[0]
