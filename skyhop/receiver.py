"""Listening to a broadcaster: its catalogue, its timing, and the items that the listener wants."""

from collections import Counter, deque
from typing import Protocol

from skyhop.arrays import Floats
from skyhop.catalogue import Catalogue, open_page
from skyhop.content import Assembler, BadBlock, Content, Entry
from skyhop.guide import Guide
from skyhop.listings import Joiner, Subject, listed_popularity
from skyhop.wire import Beacon, Block, Listing, Malformed, Packet, Page

_EARLY_BLOCKS = 512  # heard before their catalogue entry, and kept until it comes


class Listener(Protocol):
    def catalogue_changed(self, now: float, items: list[int]) -> None:
        """These items are newly known, or have a new version. The catalogue may be a new edition."""

    def wants(self, now: float, item: int) -> bool: ...

    def received(self, now: float, item: int, content: Content) -> None: ...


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

    def hear(self, now: float, packet: Packet) -> None:
        if type(packet) is Block:
            self._block(now, packet)
        elif type(packet) is Beacon:
            self.guide.hear_beacon(now, packet)
        elif type(packet) is Page:
            self._page(now, packet)
        elif type(packet) is Listing:
            self._listing(packet)

    def assemble(self, entry: Entry, symbol: int, payload: bytes, proof: bytes) -> Content | None:
        """Add a block from any sender. One that the catalogue does not vouch for is counted."""
        try:
            return self.assembler.add(entry, symbol, payload, proof)
        except BadBlock:
            self._counters["bad_blocks"] += 1
            return None

    def _block(self, now: float, block: Block) -> None:
        entry = self.catalogue.find(block.item, block.version)
        if entry is None:
            self._counters["unlisted_blocks"] += 1
            self._early.append(block)
        else:
            self.guide.hear_block(now, block)
            self._take(now, entry, block)

    def _take(self, now: float, entry: Entry, block: Block) -> None:
        if self._listener.wants(now, block.item):
            content = self.assemble(entry, block.symbol, block.payload, block.proof)
            if content is not None:
                self._listener.received(now, block.item, content)

    def _page(self, now: float, page: Page) -> None:
        try:
            run = open_page(self._key, page)
        except Malformed:
            self._counters["forged_pages"] += 1
            return
        if run.edition > self.catalogue.edition:
            self.catalogue = Catalogue(run.edition, run.total)
        elif run.edition < self.catalogue.edition or run.total != len(self.catalogue.entries):
            self._counters["replayed_pages"] += 1
            return
        if self.catalogue.knows(page, run) or not (changed := self.catalogue.learn(page, run)):
            return
        self.guide.set_catalogue(self.catalogue)
        self._listener.catalogue_changed(now, changed)
        for _ in range(len(self._early)):
            block = self._early.popleft()
            entry = self.catalogue.find(block.item, block.version)
            if entry is None:
                self._early.append(block)
            else:
                self._take(now, entry, block)

    def _listing(self, part: Listing) -> None:
        if part.subject != Subject.POPULARITY:
            self.guide.hear_listing(part)
        elif (steps := self._popularity_parts.add(part)) is not None:
            self.popularity = listed_popularity(steps)
