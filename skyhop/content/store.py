"""Where a node holds its items and its small lasting state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from hashlib import sha256
from itertools import chain

from skyhop.content import stripes
from skyhop.content.entry import BLOCK_BYTES, MAX_ITEM_BYTES, Entry, Layout, blocks_in
from skyhop.content.item import CHUNK_BYTES, Content, SingleBlock, Striped
from skyhop.content.merkle import HASH_BYTES, digest_of
from skyhop.content.space import MemorySpace, Space


def _gathered(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes in at least one chunk, of which only the last may be under CHUNK_BYTES."""
    pending = bytearray()
    for piece in pieces:
        if not pending and len(piece) >= CHUNK_BYTES:
            yield piece
            continue
        pending += piece
        if len(pending) >= CHUNK_BYTES:
            yield bytes(pending)
            pending.clear()
    yield bytes(pending)


class Store(ABC):
    """Holds at most one version of each name. Nothing is held until `keep` is called."""

    @property
    def failures(self) -> int:
        """Refused disk operations and damaged files so far."""
        return 0

    def create(
        self, name: str, version: int, data: bytes | Iterable[bytes], repair_share: float = 0.0
    ) -> Content:
        """A snapshot of `data`, with `repair_share` repair symbols for each block, rounded up."""
        if not 0 <= repair_share <= 1:
            raise ValueError(f"the share of repair symbols must be from 0 to 1, not {repair_share}")
        chunks = _gathered([bytes(data)] if isinstance(data, bytes | bytearray) else data)
        first = next(chunks)
        if len(first) <= BLOCK_BYTES:
            return SingleBlock(Entry(name, len(first), version, digest_of([first]), b"", 0), first)
        space, state, size = self.space(), sha256(), 0
        for chunk in chain([first], chunks):
            if size + len(chunk) > MAX_ITEM_BYTES:
                raise ValueError(f"item {name!r} is over the limit of {MAX_ITEM_BYTES} bytes: split it")
            space.grow(size + len(chunk))
            space.write([(size, chunk)])
            state.update(chunk)
            size += len(chunk)
        repair = math.ceil(round(blocks_in(size) * repair_share, 6))  # 100 * 0.07 is a hair over 7
        root = stripes.seal(space, Layout(size, repair))
        entry = Entry(name, size, version, state.digest()[:HASH_BYTES], root, repair)
        return Striped(entry, space, entry.symbols)

    @abstractmethod
    def space(self) -> Space:
        """Empty room for an item that is being created or assembled."""

    @abstractmethod
    def keep(self, content: Content) -> None:
        """Hold `content`, in place of any other version of its name."""

    @abstractmethod
    def drop(self, name: str) -> None:
        """Stop holding the item, if it is held."""

    @abstractmethod
    def get(self, entry: Entry) -> Content | None:
        """The content of exactly this entry, if it is held."""

    @abstractmethod
    def entries(self) -> list[Entry]:
        """What is held. After a restart, `get` may yet find one of them damaged."""

    @abstractmethod
    def remember(self, key: str, value: bytes) -> None:
        """Set a small piece of state that outlasts the node."""

    @abstractmethod
    def recall(self, key: str) -> bytes | None:
        """What was last remembered under `key`."""


class MemoryStore(Store):
    def __init__(self) -> None:
        self._held: dict[str, Content] = {}
        self._state: dict[str, bytes] = {}

    def space(self) -> Space:
        return MemorySpace()

    def keep(self, content: Content) -> None:
        self._held[content.entry.name] = content

    def drop(self, name: str) -> None:
        self._held.pop(name, None)

    def get(self, entry: Entry) -> Content | None:
        content = self._held.get(entry.name)
        return content if content and (content.entry is entry or content.entry == entry) else None

    def entries(self) -> list[Entry]:
        return [content.entry for content in self._held.values()]

    def remember(self, key: str, value: bytes) -> None:
        self._state[key] = value

    def recall(self, key: str) -> bytes | None:
        return self._state.get(key)
