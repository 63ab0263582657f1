"""A mirrored file as an item, for the gateway."""

import os
import struct
import weakref
from collections.abc import Callable, Iterator

from skyhop.content import Content, Entry, StoreFailure
from skyhop.content.item import checked_chunks


class _Descriptor:
    def __init__(self, number: int) -> None:
        self.number = number
        weakref.finalize(self, os.close, number)


class MirroredFile(Content):
    """It owns `descriptor`, so it outlasts a replacement. It has no proofs, and so no symbols to pass on."""

    def __init__(self, entry: Entry, descriptor: int, checksums: bytes, damaged: Callable[[], None]) -> None:
        self.entry, self._descriptor, self._damaged = entry, _Descriptor(descriptor), damaged
        self._checksums = [checksum for (checksum,) in struct.iter_unpack(">I", checksums)]

    @property
    def symbols(self) -> int:
        return 0

    def block(self, index: int) -> tuple[bytes, bytes]:
        raise IndexError(f"item {self.entry.name!r} has no symbol {index}")

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        return checked_chunks(self._read, self._checksums, self.entry, slice(start, stop), self._damaged)

    def _read(self, offset: int, length: int) -> bytes:
        try:
            return os.pread(self._descriptor.number, length, offset)
        except OSError as error:
            self._damaged()
            raise StoreFailure(f"cannot read the mirror's {self.entry.name!r}: {error.strerror}") from None
