"""The verified symbols of one unfinished item."""

from skyhop.content import coding, stripes
from skyhop.content.entry import BLOCK_BYTES, Entry, Layout
from skyhop.content.item import Content, Striped
from skyhop.content.space import Space


class BadBlock(ValueError):
    """A block does not belong to the entry that it was offered for."""


class Partial:
    def __init__(self, entry: Entry, layout: Layout, space: Space) -> None:
        space.grow(layout.stored_bytes)
        self.entry = entry
        self.layout = layout
        self._space = space
        self._coded = entry.repair > 0 and coding.available()
        self._held = bytearray(layout.symbols if self._coded else layout.blocks)
        # For each unfinished stripe, the fewest further symbols that could finish it.
        self._short = {stripe: len(layout.sources(stripe)) for stripe in range(layout.stripes)}

    def wants(self, index: int) -> bool:
        return index < len(self._held) and not self._held[index]

    @property
    def progress(self) -> float:
        """The share of the symbols that it needs which it has."""
        return 1 - sum(self._short.values()) / self.layout.blocks

    def add(self, index: int, payload: bytes, proof: bytes) -> Content | None:
        """Take a wanted, verified symbol. BadBlock means that the whole partial is unsound."""
        self._space.write([(index * BLOCK_BYTES, payload), (self.layout.proof_offset(index), proof)])
        self._held[index] = True
        stripe = index % self.layout.stripes
        if self._short[stripe] > 1:
            self._short[stripe] -= 1
        elif not self._coded or self._restore(stripe, proof):
            del self._short[stripe]
        if self._short:
            return None
        content = Striped(self.entry, self._space, len(self._held))
        if not content.verify():
            raise BadBlock(f"the blocks of {self.entry.name!r} do not add up to its digest")
        return content

    def _restore(self, stripe: int, proof: bytes) -> bool:
        members = self.layout.members(stripe)
        root = stripes.restore(self._space, self.layout, [i for i in members if self._held[i]], proof)
        if root is None:
            return False
        if root != self.entry.root:
            raise BadBlock(f"the symbols of {self.entry.name!r} do not decode to its root")
        self._held[stripe :: self.layout.stripes] = b"\1" * len(members)
        return True

    def missing(self, limit: int) -> list[int]:
        """An unfinished stripe always lacks enough source blocks, and every holder can supply those."""
        short = self._short.copy()
        count = min(limit, sum(short.values()))
        wanted: list[int] = []
        index = -1
        while len(wanted) < count and (index := self._held.find(0, index + 1)) >= 0:
            if short[stripe := index % self.layout.stripes]:
                short[stripe] -= 1
                wanted.append(index)
        return wanted
