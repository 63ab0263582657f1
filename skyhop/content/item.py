"""A whole, verified item."""

import copy
import dataclasses
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence

from skyhop.content.entry import BLOCK_BYTES, Entry, Layout
from skyhop.content.merkle import digest_of
from skyhop.content.space import MemorySpace, Space, StoreFailure
from skyhop.errors import MissingExtra

CHUNK_BYTES = 256 * 1024


def chunks_of(space: Space, start: int, stop: int) -> Iterator[bytes]:
    for offset in range(start, stop, CHUNK_BYTES):
        yield from space.read([(offset, min(CHUNK_BYTES, stop - offset))])


def digest_and_checksums(chunks: Iterable[bytes]) -> tuple[bytes, list[int]]:
    """From one pass, so that the CRC-32 of each chunk is of the very bytes that have this digest."""
    checksums = []

    def noted(chunk: bytes) -> bytes:
        checksums.append(zlib.crc32(chunk))
        return chunk

    return digest_of(map(noted, chunks)), checksums


def checked_chunks(
    read: Callable[[int, int], bytes],
    checksums: Sequence[int],
    entry: Entry,
    span: slice,
    damaged: Callable[[], None],
) -> Iterator[bytes]:
    """A span of an item, from `read(offset, length)`. No byte is given before its whole chunk is checked."""
    start, stop, _ = span.indices(entry.size)
    for offset in range(start - start % CHUNK_BYTES, stop if start < stop else 0, CHUNK_BYTES):
        chunk = read(offset, min(CHUNK_BYTES, entry.size - offset))
        if zlib.crc32(chunk) != checksums[offset // CHUNK_BYTES]:
            damaged()
            raise StoreFailure(f"the stored copy of {entry.name!r} is damaged")
        yield chunk[max(0, start - offset) : stop - offset]


class Content(ABC):
    """It never changes, and stays readable for as long as anyone holds it."""

    __slots__ = ("__weakref__", "entry")
    entry: Entry

    @property
    @abstractmethod
    def symbols(self) -> int:
        """How many symbols `block` supplies: all, or only the source blocks if assembled without RaptorQ."""

    @abstractmethod
    def block(self, index: int) -> tuple[bytes, bytes]:
        """A symbol's payload and proof, the same from every holder."""

    @abstractmethod
    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        """The bytes of the slice [start:stop], in pieces of bounded size."""

    def read(self) -> bytes:
        return b"".join(self.chunks())

    def as_version(self, version: int) -> "Content":
        """The same bytes under another version, without a copy of them."""
        if version == self.entry.version:
            return self
        renumbered = copy.copy(self)
        renumbered.entry = dataclasses.replace(self.entry, version=version)
        return renumbered


class SingleBlock(Content):
    __slots__ = ("_data",)

    def __init__(self, entry: Entry, data: bytes) -> None:
        self.entry = entry
        self._data = data

    @property
    def symbols(self) -> int:
        return 1

    def block(self, index: int) -> tuple[bytes, bytes]:
        if index:
            raise IndexError(f"item {self.entry.name!r} has no symbol {index}")
        return self._data, b""

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        if data := self._data[start:stop]:
            yield data


class Striped(Content):
    __slots__ = ("_symbols", "checksums", "layout", "space")

    def __init__(self, entry: Entry, space: Space, symbols: int) -> None:
        self.entry = entry
        self.space = space
        self.layout = Layout(entry.size, entry.repair)
        self._symbols = symbols
        self.checksums: Sequence[int] = ()  # of each chunk on a disk, which may rot with no other sign

    @property
    def symbols(self) -> int:
        return self._symbols

    def block(self, index: int) -> tuple[bytes, bytes]:
        layout = self.layout
        if not 0 <= index < layout.symbols:
            raise IndexError(f"item {self.entry.name!r} has no symbol {index}")
        if index >= self._symbols:
            raise MissingExtra("Passing on repair symbols", "coding")
        payload, proof = self.space.read(
            [
                (index * BLOCK_BYTES, layout.payload_bytes(index)),
                (layout.proof_offset(index), layout.proof_bytes),
            ]
        )
        return payload, proof

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        span = slice(start, stop)
        if self.checksums:
            return checked_chunks(self._read, self.checksums, self.entry, span, self.space.discard)
        return chunks_of(self.space, *span.indices(self.entry.size)[:2])

    def verify(self) -> bool:
        """Whether the bytes have the entry's digest. From then on, each read from a disk is checked."""
        chunks = chunks_of(self.space, 0, self.entry.size)
        if isinstance(self.space, MemorySpace):
            return digest_of(chunks) == self.entry.digest
        digest, checksums = digest_and_checksums(chunks)
        if digest == self.entry.digest:
            self.checksums = checksums
        return digest == self.entry.digest

    def _read(self, offset: int, length: int) -> bytes:
        return self.space.read([(offset, length)])[0]
