"""Who is in range, by their hellos, and how HRW ranks them. A node's address is its HRW key."""

from collections.abc import Collection, Sequence

import numpy as np

from skyhop.arrays import Ints
from skyhop.mesh import hrw

MAX_NEIGHBOURS = 1024  # hellos are not signed, so strangers must not grow the table without end


class Neighbours:
    def __init__(self, name: str) -> None:
        self.address = hrw.key(name)
        self._expiry: dict[int, float] = {}
        self.set_items([])

    def set_items(self, names: Sequence[str]) -> None:
        self._item_keys = np.array([hrw.key(name) for name in names], np.uint64)
        self._own_weights = hrw.weight(self.address, self._item_keys)
        self._ranks: Ints = np.zeros(len(names), np.int64)
        self._ranked: set[int] = set()

    def heard(self, address: int, until: float) -> None:
        self._expiry[address] = until
        if len(self._expiry) > MAX_NEIGHBOURS:
            self.forget(min(self._expiry, key=self._expiry.__getitem__))

    def forget(self, address: int) -> None:
        self._expiry.pop(address, None)

    def current(self, now: float) -> Collection[int]:
        for address in [address for address, until in self._expiry.items() if until < now]:
            del self._expiry[address]
        return self._expiry

    def prime(self, now: float, item: int) -> int | None:
        """The neighbour with the highest weight for `item`; None if this node's own is higher."""
        item_key = int(self._item_keys[item])
        best = max([self.address, *self.current(now)], key=lambda address: hrw.weight(address, item_key))
        return None if best == self.address else best

    def ranks(self, now: float) -> Ints:
        """For each item, how many neighbours outweigh this node."""
        current = set(self.current(now))
        for address in current ^ self._ranked:
            outweighs = hrw.weight(address, self._item_keys) > self._own_weights
            self._ranks += outweighs if address in current else -outweighs.astype(np.int64)
        self._ranked = current
        return self._ranks
