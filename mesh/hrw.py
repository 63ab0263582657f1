"""Highest Random Weight: every node ranks the same nodes in the same order for an item.

H(node, item) = mix(key(node) XOR key(item)). A key is the 8-byte BLAKE2b of the UTF-8 name, read
big-endian, and mix is the SplitMix64 finaliser.
"""

import functools
import hashlib
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_MASK = 2**64 - 1
Keys = TypeVar("Keys", int, NDArray[np.uint64])


@functools.lru_cache(maxsize=8192)  # in virtual time, every node asks for the same names
def key(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest())


def weight(node_key: int, item_keys: Keys) -> Keys:
    """H for one item, or for an array of them."""
    mixed: Any = item_keys ^ node_key
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB & _MASK
    weights: Keys = mixed ^ mixed >> 31
    return weights
