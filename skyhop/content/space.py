"""Room for the symbols of one item, which a store hands out."""

from collections.abc import Iterable
from typing import Protocol

from skyhop.errors import SkyhopError


class StoreFailure(SkyhopError):
    """The disk refused, and memory could not stand in for it. The store has counted it."""


class Space(Protocol):
    """Bytes by offset, released with the last reference. Any call may raise StoreFailure."""

    def grow(self, size_bytes: int) -> None:
        """Extend with zeros to `size_bytes`."""

    def read(self, spans: Iterable[tuple[int, int]]) -> list[bytes]:
        """The bytes at each (offset, length)."""

    def write(self, pieces: Iterable[tuple[int, bytes]]) -> None:
        """Put each (offset, bytes) within the present size."""

    def discard(self) -> None:
        """The bytes have proved damaged. Their store holds them no longer."""


class MemorySpace:
    def __init__(self) -> None:
        self._bytes = bytearray()

    def grow(self, size_bytes: int) -> None:
        if self._bytes:
            self._bytes += bytes(size_bytes - len(self._bytes))
        else:
            self._bytes = bytearray(size_bytes)

    def read(self, spans: Iterable[tuple[int, int]]) -> list[bytes]:
        with memoryview(self._bytes) as view:
            return [bytes(view[offset : offset + length]) for offset, length in spans]

    def write(self, pieces: Iterable[tuple[int, bytes]]) -> None:
        for offset, data in pieces:
            self._bytes[offset : offset + len(data)] = data

    def discard(self) -> None:
        pass
