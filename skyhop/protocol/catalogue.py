"""The catalogue: the origin signs it in pages, and every listener rebuilds it from those it hears.

An edition fixes the items' names and numbers. Within it an entry changes only to a higher version,
and a higher edition replaces a lower one, so a replayed page changes nothing.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgpack
import numpy as np
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from skyhop.arrays import Floats, Ints
from skyhop.content import Content, Entry, Store
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES, MAX_DATAGRAM_BYTES, Malformed, Page, unpack

MAX_ITEMS = 1_000_000
MAX_NAME_BYTES = 1024
_CONTEXT = b"skyhop catalogue page 1\0"
_PAGE_ROOM_BYTES = MAX_DATAGRAM_BYTES - 100  # less the signature and both headers


class PageEntries(NamedTuple):
    """What a page says: the entries of items `first`, `first` + 1... out of `total`."""

    edition: int
    total: int
    first: int
    entries: tuple[Entry, ...]


def item_frame_bytes(entry: Entry) -> int:
    """About how many bytes one broadcast of the item puts on the air."""
    return entry.air_bytes + entry.symbols * BLOCK_OVERHEAD_BYTES


def public_key(secret_key: bytes) -> bytes:
    return Ed25519PrivateKey.from_private_bytes(secret_key).public_key().public_bytes_raw()


def sign_pages(secret_key: bytes, run: PageEntries) -> Iterator[Page]:
    """As few pages as hold the run's entries."""
    signer = Ed25519PrivateKey.from_private_bytes(secret_key)
    rows = [(e.name, e.size, e.version, e.digest, e.root, e.repair) for e in run.entries]
    lengths = [len(msgpack.packb(row)) for row in rows]
    start = 0
    while start < len(rows):
        stop, used = start + 1, lengths[start]
        while stop < len(rows) and used + lengths[stop] <= _PAGE_ROOM_BYTES:
            stop, used = stop + 1, used + lengths[stop]
        body = msgpack.packb((run.edition, run.total, run.first + start, rows[start:stop]))
        yield Page(body, signer.sign(_CONTEXT + body))
        start = stop


@functools.lru_cache(maxsize=256)
def open_page(key: bytes, page: Page) -> PageEntries:
    """Check the signature and read the page. Cached, for listeners that share a process or its fork."""
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(page.signature, _CONTEXT + page.body)
        edition, total, first, rows = unpack(page.body)
        run = PageEntries(edition, total, first, tuple(Entry(*row) for row in rows))
    except (InvalidSignature, TypeError, ValueError):
        raise Malformed("the page is not the origin's") from None
    if not 0 <= first < first + len(rows) <= total <= MAX_ITEMS:
        raise Malformed("the page lies outside its catalogue")
    return run


class Catalogue:
    """One edition, as far as it has been heard. The arrays hold 0 for items not yet known.

    `had` gives, by name, versions that the listener had before a restart. It takes none that is older.
    """

    def __init__(self, edition: int = -1, total: int = 0, had: Mapping[str, int] | None = None) -> None:
        self.edition = edition
        self._had = had or {}
        self.entries: list[Entry | None] = [None] * total
        self.numbers: dict[str, int] = {}
        self.sizes: Ints = np.zeros(total, np.int64)
        self.symbols: Ints = np.zeros(total, np.int64)
        self.frame_bytes: Ints = np.zeros(total, np.int64)
        self._pages: list[Page | None] = [None] * total
        self._uses: Counter[Page] = Counter()  # how many items each page stands for

    @property
    def complete(self) -> bool:
        return self.edition >= 0 and len(self.numbers) == len(self.entries)

    def __getitem__(self, item: int) -> Entry:
        entry = self.entries[item]
        assert entry is not None
        return entry

    def find(self, item: int, version: int) -> Entry | None:
        """The entry that a stranger's packet refers to, if that is the current one."""
        entry = self.entries[item] if item < len(self.entries) else None
        return entry if entry is not None and entry.version == version else None

    def names(self) -> list[str]:
        return [self[item].name for item in range(len(self.entries))]

    def sizes_by_name(self) -> dict[str, int]:
        return {entry.name: entry.size for entry in self.entries if entry is not None}

    def shares(self, by_name: Mapping[str, float]) -> Floats:
        """A popularity table by number. An item that it does not name counts as its least wanted one."""
        least = min((share for share in by_name.values() if share > 0), default=1.0)
        weights = np.array([by_name.get(name, least) for name in self.names()])
        return weights / float(weights.sum()) if weights.any() else np.full(len(weights), 1 / len(weights))

    def salvage(self, store: Store) -> list[tuple[int, Content]]:
        """Drop what this edition outdates, and return the rest, for the caller to keep or drop.

        What is current stays in the store meanwhile, so that a kill does not lose it.
        """
        current = []
        for entry in store.entries():
            item = self.numbers.get(entry.name)
            if item is not None and entry.same_symbols(self[item]) and (content := store.get(entry)):
                current.append((item, content.as_version(self[item].version)))
            else:
                store.drop(entry.name)
        return current

    def page_of(self, item: int) -> Page:
        page = self._pages[item]
        assert page is not None
        return page

    def pages(self) -> Sequence[Page]:
        """Pages that together give every current entry."""
        return [page for page in dict.fromkeys(self._pages) if page is not None]

    def signatures(self) -> list[bytes]:
        """Of the pages that it knows."""
        return [page.signature for page in self._uses]

    def knows(self, page: Page) -> bool:
        """If so, its signature needs no second check."""
        return page in self._uses

    def learn(self, page: Page, run: PageEntries) -> list[int]:
        """Take in a page of this edition, and return the items that are new or have a new version."""
        changed = []
        for item, entry in enumerate(run.entries, run.first):
            known = self.entries[item]
            if entry.version < (known.version if known else self._had.get(entry.name, 0)):
                continue
            if known is None or entry.version > known.version:
                changed.append(item)
                self.entries[item] = entry
                self.numbers[entry.name] = item
                self.sizes[item] = entry.size
                self.symbols[item] = entry.symbols
                self.frame_bytes[item] = item_frame_bytes(entry)
            if (old := self._pages[item]) is not None:
                self._uses[old] -= 1
                if not self._uses[old]:
                    del self._uses[old]
            self._pages[item] = page
            self._uses[page] += 1
        return changed
