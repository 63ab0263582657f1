"""A whole, verified item."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator

from skyhop.content.entry import BLOCK_BYTES, Entry, Layout
from skyhop.content.space import Space
from skyhop.errors import MissingExtra

CHUNK_BYTES = 256 * 1024


def chunks_of(space: Space, start: int, stop: int) -> Iterator[bytes]:
    for offset in range(start, stop, CHUNK_BYTES):
        yield from space.read([(offset, min(CHUNK_BYTES, stop - offset))])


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
    __slots__ = ("_symbols", "layout", "space")

    def __init__(self, entry: Entry, space: Space, symbols: int) -> None:
        self.entry = entry
        self.space = space
        self.layout = Layout(entry.size, entry.repair)
        self._symbols = symbols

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
        start, stop, _ = slice(start, stop).indices(self.entry.size)
        return chunks_of(self.space, start, stop)
