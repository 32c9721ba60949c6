"""libkindred for Python. kindred.h says what each call does.

Import this file, or build it into a member, where it is measured too.
"""
import ctypes
import os
import weakref
from typing import Any, Callable, Optional, Sequence


class KindredError(Exception):
    def __init__(self, status: int, reason: str, text: str) -> None:
        super().__init__(f"{reason}: {text}")
        self.status, self.reason = status, reason


class _Error(ctypes.Structure):
    _fields_ = [("status", ctypes.c_int), ("reason", ctypes.c_char * 32),
                ("text", ctypes.c_char * 768)]


class _Value(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char * 16), ("size", ctypes.c_size_t),
                ("bytes", ctypes.c_ubyte * 64)]


class _Values(ctypes.Structure):
    _fields_ = [("count", ctypes.c_size_t), ("items", _Value * 8)]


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


def _values(name: str, *arguments: Any) -> dict[str, bytes]:
    values = _Values()
    _call(name, *arguments, ctypes.byref(values))
    return {item.name.decode(): bytes(item.bytes[:item.size])
            for item in values.items[:values.count]}


def _words(words: Sequence[str]) -> Any:
    return (ctypes.c_char_p * (len(words) + 1))(*map(os.fsencode, words))


def refval(*arguments: str, data: Optional[bytes] = None) -> dict[str, bytes]:
    return _values("refval", _words(arguments), data, ctypes.c_size_t(len(data or b"")))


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

    def _get(self, name: str, result: Any) -> Any:
        function = _library[name]
        function.restype = result
        return function(self)

    def close(self) -> None:
        if self._address is not None and self._release:
            _library[self._release](self)
        self._address = None


class Channel(_Handle):
    def __init__(self, address: int, release: Optional[str] = "kindred_close") -> None:
        super().__init__(address, release)
        self.peer: str = self._get("kindred_peer", ctypes.c_char_p).decode()

    def send(self, data: bytes, timeout_ms: int = 0) -> None:
        data = bytes(data)
        _call("send", self, data, ctypes.c_size_t(len(data)), timeout_ms)

    def receive(self, capacity: int = 16384, timeout_ms: int = 0) -> bytes:
        room, size = ctypes.create_string_buffer(capacity), ctypes.c_size_t()
        _call("receive", self, room, ctypes.c_size_t(capacity), ctypes.byref(size), timeout_ms)
        return room.raw[:size.value]


class Stamp(_Handle):
    """A script passes its own __file__, since the executable is Python's."""

    def __init__(self, path: str) -> None:
        super().__init__(_call("stamp_open", path, result=ctypes.c_void_p), "kindred_stamp_close")
        self.name = os.fsdecode(self._get("kindred_stamp_self", ctypes.c_char_p))
        names = self._get("kindred_stamp_members", ctypes.POINTER(ctypes.c_char_p))
        self.members = list(map(os.fsdecode, iter(iter(names).__next__, None)))

    def values(self, name: str) -> dict[str, bytes]:
        return _values("stamp_values", self, name)


class Member(_Handle):
    def __init__(self, name: str, policy: Optional[bytes] = None,
                 log: Callable[[str], object] = lambda line: None) -> None:
        super().__init__(_call("new", name, result=ctypes.c_void_p), "kindred_free")
        self._channels: weakref.WeakSet[Channel] = weakref.WeakSet()
        self._log = _Log(lambda line, _: log(line.decode(errors="replace")))
        _library["kindred_set_log"](self, self._log, None)
        if policy is not None:
            _call("set_policy", self, policy, ctypes.c_size_t(len(policy)))

    def expect_source(self, peer: str, source: str) -> None:
        _call("expect_source", self, peer, source.encode())

    def expect_digest(self, peer: str, sha256: bytes) -> None:
        _call("expect_digest", self, peer, "sha256", sha256, ctypes.c_size_t(len(sha256)))

    def expect_stamp(self, stamp: Stamp, peer: Optional[str] = None) -> None:
        _call("expect_stamp", self, stamp, peer)

    def configure(self, argv: Sequence[str]) -> None:
        _call("configure", self, len(argv), _words(argv))

    def close(self) -> None:
        """Closes its channels first, since they use its memory."""
        for channel in list(self._channels):
            channel.close()
        super().close()

    def _open(self, name: str, argument: object) -> Channel:
        channel = Channel(_call(name, self, argument, result=ctypes.c_void_p))
        self._channels.add(channel)
        return channel

    def connect(self, peer: str) -> Channel:
        return self._open("connect", peer)

    def accept_socket(self, fd: int) -> Channel:
        """Takes the descriptor over: pass a socket's detach()."""
        return self._open("accept_socket", fd)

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
