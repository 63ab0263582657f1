"""Who is in range, by their hellos, and how HRW ranks them. A node's address is its HRW key.

Ranges may differ, so a hello says whom its sender hears. A neighbour is a node that this one hears, and
whose hellos do not deny hearing this one.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np

from skyhop.arrays import Ints
from skyhop.mesh import hrw
from skyhop.protocol.wire import Hello

MAX_HEARD = 512  # hellos are not signed, so strangers must not grow the table without end
_TAGS_PER_HELLO = 16  # on average; a longer list goes out in parts
_TAG_MASK = 0xFFFF


class Neighbours:
    def __init__(self, name: str) -> None:
        self.address = hrw.key(name)
        self.two_way: set[int] = set()
        self._heard: dict[int, Hello] = {}  # each one's latest
        self._heard_at: dict[int, float] = {}
        self._hellos: list[Hello] = []  # the parts not yet sent; or the only one, while it holds
        self.set_items([])

    def set_items(self, names: Sequence[str]) -> None:
        self._item_keys = np.array([hrw.key(name) for name in names], np.uint64)
        self._own_weights = hrw.weight(self.address, self._item_keys)
        self._ranks: Ints = np.zeros(len(names), np.int64)
        self._ranked: set[int] = set()

    def hello(self) -> Hello:
        """What to say next."""
        if not self._hellos:
            tags = sorted(address & _TAG_MASK for address in self._heard)
            parts = math.ceil(len(tags) / _TAGS_PER_HELLO) or 1
            for part in range(parts):
                listed = b"".join(tag.to_bytes(2) for tag in tags if tag % parts == part)
                self._hellos.append(Hello(self.address, part, parts, listed))
        return self._hellos[0] if self._hellos[0].parts == 1 else self._hellos.pop()

    def hear(self, now: float, hello: Hello) -> bool:
        """Whether the hello said anything new."""
        sender = hello.sender
        if (last := self._heard.get(sender)) is not None:
            self._heard_at[sender] = now
            if last is hello or last == hello:
                return False
        elif len(self._heard) < MAX_HEARD and sender != self.address:
            self._heard_at[sender] = now
            self.two_way.add(sender)
            self._list_changed()
        else:
            return False
        self._heard[sender], tag = hello, self.address & _TAG_MASK
        if hello.parts and tag % hello.parts == hello.part:
            listed = tag in struct.unpack_from(f">{len(hello.hears) // 2}H", hello.hears)
            (self.two_way.add if listed else self.two_way.discard)(sender)
        return True

    def forget(self, address: int) -> None:
        if self._heard.pop(address, None):
            del self._heard_at[address]
            self.two_way.discard(address)
            self._list_changed()

    def expire(self, heard_before: float) -> None:
        if self._heard_at and min(self._heard_at.values()) < heard_before:
            for address in [address for address, at in self._heard_at.items() if at < heard_before]:
                self.forget(address)

    def prime(self, item: int) -> int | None:
        """The neighbour with the highest weight for `item`; None if this node's own is higher."""
        item_key = self._item_keys.item(item)
        best, highest = None, self._own_weights.item(item)
        for address in self.two_way:
            if (weight := hrw.weight(address, item_key)) > highest:
                best, highest = address, weight
        return best

    def ranks(self) -> Ints:
        """For each item, how many neighbours outweigh this node."""
        for address in self.two_way ^ self._ranked:
            outweighs = hrw.weight(address, self._item_keys) > self._own_weights
            if address in self.two_way:
                self._ranks += outweighs
                self._ranked.add(address)
            else:
                self._ranks -= outweighs
                self._ranked.remove(address)
        return self._ranks

    def _list_changed(self) -> None:
        """A round of several parts is finished first, so that each has its turn."""
        if self._hellos and self._hellos[0].parts == 1:
            self._hellos.clear()
