"""Sends a frame out of many devices in one `sendmmsg`, which Python's socket module lacks.

`sendto` costs two system calls for each device, since it first looks up the device's name.
"""

import ctypes
import socket
import struct
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

Key = TypeVar("Key")

_ADDRESS = struct.Struct("HHi12x")  # sockaddr_ll: family, protocol, interface index
_MESSAGE = struct.Struct("PIPNPNi0PI0P")  # mmsghdr: name, its size, pieces, their count, control, and flags
_MOST_MESSAGES = 1024  # that the kernel takes in one call


class _Piece(ctypes.Structure):
    _fields_ = (("start", ctypes.c_char_p), ("size", ctypes.c_size_t))


class BatchSender(Generic[Key]):
    """`indexes` gives the interface index for each key. The socket is a non-blocking packet socket."""

    def __init__(self, sock: socket.socket, indexes: Mapping[Key, int]) -> None:
        self._socket, self._piece = sock, _Piece()
        self._call = ctypes.CDLL(None, use_errno=True).sendmmsg
        addresses = b"".join(_ADDRESS.pack(socket.AF_PACKET, 0, index) for index in indexes.values())
        self._addresses = ctypes.create_string_buffer(addresses)
        first, piece = ctypes.addressof(self._addresses), ctypes.addressof(self._piece)
        self._messages = {
            key: _MESSAGE.pack(first + place * _ADDRESS.size, _ADDRESS.size, piece, 1, 0, 0, 0, 0)
            for place, key in enumerate(indexes)
        }
        self._batch = ctypes.create_string_buffer(_MOST_MESSAGES * _MESSAGE.size)

    def send(self, frame: bytes, keys: Sequence[Key]) -> list[int]:
        """Tries each device once, as a second try would get a second draw of its loss.

        Returns the error numbers that the kernel told. It tells none for a failure that follows a success.
        """
        self._piece.start, self._piece.size = frame, len(frame)
        errors, descriptor = [], self._socket.fileno()
        for first in range(0, len(keys), _MOST_MESSAGES):
            some = keys[first : first + _MOST_MESSAGES]
            self._batch.raw = b"".join(map(self._messages.__getitem__, some))
            done = 0
            while done < len(some):
                rest = ctypes.byref(self._batch, done * _MESSAGE.size)
                if (sent := self._call(descriptor, rest, len(some) - done, 0)) < 0:
                    errors.append(ctypes.get_errno())
                done += max(0, sent) + 1  # the call ends at the first failure
        return errors
