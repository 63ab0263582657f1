"""Turns blocks from anyone, in any order, into verified items, within a limit on unfinished ones."""

from collections import OrderedDict
from dataclasses import dataclass
from hashlib import sha256

from skyhop.content import merkle
from skyhop.content.entry import Entry, Layout
from skyhop.content.item import Content, SingleBlock
from skyhop.content.merkle import HASH_BYTES
from skyhop.content.partial import BadBlock as BadBlock
from skyhop.content.partial import Partial
from skyhop.content.space import StoreFailure
from skyhop.content.store import Store

_MAX_CLAIMS = 65536


@dataclass(slots=True)
class _Claim:
    """An item's history in the contest for room. Times are counts of symbols gained by all items."""

    times_shed: int = 0
    gained_at: int = 0
    waiting_since: int = 0
    refused: int = 0


class _Room:
    """Partials within a byte limit, or a single one beyond it.

    Shedding the least recently advanced partial would finish nothing on a carousel longer than the
    limit, and never shedding would let abandoned partials block the rest. So one that has been shed n
    times gives way only after gaining nothing through 3^n - 1 whole turns of the item that wants its
    room. Its patience soon outlasts any cycle.
    """

    def __init__(self, limit_bytes: float) -> None:
        self.partials: OrderedDict[str, Partial] = OrderedDict()  # least recently advanced first
        self.used_bytes = 0
        self._limit_bytes = limit_bytes
        self._claims: OrderedDict[str, _Claim] = OrderedDict()
        self._gains = 0

    def _claim(self, name: str) -> _Claim:
        if name not in self._claims:
            if len(self._claims) >= _MAX_CLAIMS:
                self._claims.popitem(last=False)
            self._claims[name] = _Claim()
        return self._claims[name]

    def clear_for(self, name: str, layout: Layout) -> bool:
        """Shed partials until the item fits. False if it must wait."""
        while self.partials and self.used_bytes + layout.stored_bytes > self._limit_bytes:
            idlest = next(iter(self.partials))
            holder, newcomer = self._claim(idlest), self._claim(name)
            if holder.gained_at > newcomer.waiting_since:
                newcomer.waiting_since, newcomer.refused = self._gains, 0
            if newcomer.refused < (3**holder.times_shed - 1) * layout.symbols:
                newcomer.refused += 1
                return False
            holder.times_shed += 1
            self.used_bytes -= self.partials.pop(idlest).layout.stored_bytes
        return True

    def advance(self, partial: Partial) -> None:
        """Note that `partial`, which may be new, gains a symbol."""
        name = partial.entry.name
        if name not in self.partials:
            self.partials[name] = partial
            self.used_bytes += partial.layout.stored_bytes
        self.partials.move_to_end(name)
        self._gains += 1
        self._claim(name).gained_at = self._gains

    def forget(self, name: str) -> None:
        self._claims.pop(name, None)
        if partial := self.partials.pop(name, None):
            self.used_bytes -= partial.layout.stored_bytes


class Assembler:
    """Partials take at most `limit_bytes` of the store, plus one item that alone exceeds the limit."""

    def __init__(self, store: Store, limit_bytes: float) -> None:
        self.store = store
        self._limit_bytes = limit_bytes
        self._ordinary = _Room(limit_bytes)
        self._oversize = _Room(0)

    def add(self, entry: Entry, index: int, payload: bytes, proof: bytes) -> Content | None:
        """The item, if this block completes it. A block that fails its check changes nothing."""
        if not entry.root:
            if (
                index
                or proof
                or len(payload) != entry.size
                or sha256(payload).digest()[:HASH_BYTES] != entry.digest
            ):
                raise BadBlock(f"block {index} of {entry.name!r} does not match its digest")
            return SingleBlock(entry, payload)
        partial = self._partial(entry)
        layout = partial.layout if partial else Layout(entry.size, entry.repair)
        if not (
            0 <= index < layout.symbols
            and len(payload) == layout.payload_bytes(index)
            and len(proof) == layout.proof_bytes
            and merkle.climb(merkle.leaf(payload), layout.position(index), proof) == entry.root
        ):
            raise BadBlock(f"block {index} of {entry.name!r} does not match its root")
        room = self._oversize if layout.stored_bytes > self._limit_bytes else self._ordinary
        try:
            partial = partial or self._start(room, entry, layout)
            if not (partial and partial.wants(index)):
                return None
            partial.entry = entry  # its version may have changed
            room.advance(partial)
            content = partial.add(index, payload, proof)
        except StoreFailure:
            self.discard(entry.name)
            return None
        except BadBlock:
            self.discard(entry.name)
            raise
        if content:
            self.discard(entry.name)
        return content

    def missing(self, entry: Entry, limit: int) -> list[int]:
        """The first `limit` of the fewest source blocks that could complete the item."""
        partial = self._partial(entry)
        return partial.missing(limit) if partial else list(range(min(limit, entry.blocks)))

    def started(self, entry: Entry) -> bool:
        return self._partial(entry) is not None

    def progress(self, entry: Entry) -> float:
        """How much of an unfinished item has come, from 0 to 1."""
        partial = self._partial(entry)
        return partial.progress if partial else 0.0

    def discard(self, name: str) -> None:
        self._ordinary.forget(name)
        self._oversize.forget(name)

    def _named(self, name: str) -> Partial | None:
        return self._ordinary.partials.get(name) or self._oversize.partials.get(name)

    def _partial(self, entry: Entry) -> Partial | None:
        partial = self._named(entry.name)
        return partial if partial and partial.entry.same_symbols(entry) else None

    def _start(self, room: _Room, entry: Entry, layout: Layout) -> Partial | None:
        if self._named(entry.name):  # another version
            self.discard(entry.name)
        if not room.clear_for(entry.name, layout):
            return None
        return Partial(entry, layout, self.store.space())
