"""Listening to a broadcaster: its catalogue, its timing, and the items that the listener wants.

Pages are signed, and vouch for blocks. Beacons and listings are only advice on timing, as a station has
no key: absurd ones are dropped here, and any other forgery lasts until the next true one.
"""

from collections import Counter, deque
from collections.abc import Hashable
from typing import Protocol

from skyhop.arrays import Floats
from skyhop.content import Assembler, BadBlock, Content, Entry
from skyhop.protocol.catalogue import Catalogue, PageEntries, open_page
from skyhop.protocol.guide import Guide
from skyhop.protocol.listings import Joiner, Subject, listed_popularity
from skyhop.protocol.wire import Beacon, Block, Listing, Malformed, Packet, Page

_EARLY_BLOCKS = 512  # heard before their catalogue entry, and kept until it comes
_MOST_TURNS = 2**48
_MOST_REPEATS = 160_000  # by which a programme may be longer than its catalogue
_PERIODS_S = (1e-6, 86_400.0)
_PACES_PER_S = (1e-3, 2e10)  # blocks or bytes


class Listener(Protocol):
    def catalogue_changed(self, now: float, items: list[int]) -> None:
        """These items are newly known, or have a new version. The catalogue may be a new edition."""

    def wants(self, now: float, item: int) -> bool: ...

    def received(self, now: float, item: int, content: Content) -> None: ...


def _believable(beacon: Beacon) -> bool:
    return (
        beacon.turn < _MOST_TURNS
        and _PERIODS_S[0] <= beacon.segment_s <= _PERIODS_S[1] - beacon.silence_s
        and _PACES_PER_S[0] <= beacon.pace / beacon.segment_s <= _PACES_PER_S[1]
    )


class Receiver:
    def __init__(self, listener: Listener, key: bytes, assembler: Assembler, counters: Counter[str]) -> None:
        self.catalogue = Catalogue()
        self.guide = Guide()
        self.assembler = assembler
        self.popularity: Floats | None = None  # as announced
        self._listener = listener
        self._key = key
        self._counters = counters
        self._early: deque[Block] = deque(maxlen=_EARLY_BLOCKS)
        self._popularity_parts = Joiner()
        self._pages: frozenset[Hashable] | None = None
        self._repeats: frozenset[Hashable] = frozenset()
        self._repeats_from: object = None
        self._edition_key = f"edition/{key.hex()}"
        self._oldest_edition = int.from_bytes(assembler.store.recall(self._edition_key) or b"")

    def hear(self, now: float, packet: Packet) -> None:
        if type(packet) is Block:
            self.hear_block(now, packet)
        elif type(packet) is Beacon:
            if _believable(packet):
                self.guide.hear_beacon(now, packet)
            else:
                self._counters["bad_beacons"] += 1
        elif type(packet) is Page:
            self._page(now, packet)
        elif type(packet) is Listing:
            self._listing(packet)

    def overhear(self, at: float, packet: Beacon | Block) -> None:
        """Take only the timing from a packet."""
        if isinstance(packet, Beacon):
            self.hear(at, packet)
        elif self.catalogue.find(packet.item, packet.version):
            self.guide.hear_block(at, packet)

    def repeats(self, listings: bool) -> frozenset[Hashable]:
        """The pages, and if asked the listings, that it would discard: one object until they change."""
        if self._pages is None:
            self._pages = frozenset(self.catalogue.signatures())
        cycle = self.guide.joiner.done if self.guide.firm else ()  # no forecast is sent twice
        whole = (cycle, self._popularity_parts.done) if listings else ()
        if self._repeats_from != (self._pages, whole):
            self._repeats_from, self._repeats = (self._pages, whole), self._pages.union(filter(None, whole))
        return self._repeats

    def assemble(self, entry: Entry, symbol: int, payload: bytes, proof: bytes) -> Content | None:
        """Add a block from any sender. One that the catalogue does not vouch for is counted."""
        try:
            return self.assembler.add(entry, symbol, payload, proof)
        except BadBlock:
            self._counters["bad_blocks"] += 1
            return None

    def hear_block(self, now: float, block: Block) -> None:
        item = block.item
        entry = self.catalogue.find(item, block.version)
        if entry is None:
            self._counters["unlisted_blocks"] += 1
            self._early.append(block)
        elif (block.symbol and block.symbol >= entry.symbols) or block.turn >= _MOST_TURNS:
            self._counters["bad_blocks"] += 1
        else:
            self.guide.hear_block(now, block)
            if self._listener.wants(now, item):
                self._take(now, entry, block)

    def _take(self, now: float, entry: Entry, block: Block) -> None:
        content = self.assemble(entry, block.symbol, block.payload, block.proof)
        if content is not None:
            self._listener.received(now, block.item, content)

    def _page(self, now: float, page: Page) -> None:
        if self.catalogue.knows(page):
            return
        self._pages = None
        try:
            run = open_page(self._key, page)
        except Malformed:
            self._counters["forged_pages"] += 1
            return
        if run.edition > self.catalogue.edition and run.edition >= self._oldest_edition:
            self._open_edition(run)
        elif run.edition != self.catalogue.edition or run.total != len(self.catalogue.entries):
            self._counters["replayed_pages"] += 1
            return
        if not (changed := self.catalogue.learn(page, run)):
            if not self.catalogue.knows(page):  # every entry in it is outdated
                self._counters["replayed_pages"] += 1
            return
        self.guide.set_catalogue(self.catalogue)
        self._listener.catalogue_changed(now, changed)
        for _ in range(len(self._early)):
            block = self._early.popleft()
            entry = self.catalogue.find(block.item, block.version)
            if entry is None:
                self._early.append(block)
            elif self._listener.wants(now, block.item):
                self._take(now, entry, block)

    def _open_edition(self, run: PageEntries) -> None:
        """The store outlasts a restart, so replayed pages cannot take a listener back in time."""
        store, had = self.assembler.store, None
        if run.edition == self._oldest_edition:
            had = {entry.name: entry.version for entry in store.entries()}
        else:
            store.remember(self._edition_key, run.edition.to_bytes(8))
        self.catalogue = Catalogue(run.edition, run.total, had)

    def _listing(self, part: Listing) -> None:
        longest = len(self.catalogue.entries) + _MOST_REPEATS
        if part.subject > max(Subject) or part.turn >= _MOST_TURNS or part.total > longest:
            self._counters["bad_listings"] += 1
        elif part.subject != Subject.POPULARITY:
            self.guide.hear_listing(part)
        elif (steps := self._popularity_parts.add(part)) is not None:
            self.popularity = listed_popularity(steps)
