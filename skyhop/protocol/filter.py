"""What a node wants to hear, so that its driver can spare it the packets that it would discard."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyhop.protocol.wire import Listing, Page

EVERY_ITEM = -1


class ReceiveFilter(NamedTuple):
    """A driver may still hand over more than this, so a filter never decides a result.

    Unlike tuning out, it is no part of the model: the frames are on the air, and cost energy, as before.
    """

    items: int  # bit n is set if blocks of item n are wanted
    repeats: frozenset[Hashable]  # the `repeat_key` of each page and listing that says nothing new
    timetable: tuple[float, float] | None  # a beacon with this segment and silence need not wake the node
    address: int | None  # in the mesh; None if the node takes no part in it


def repeat_key(packet: Page | Listing) -> Hashable:
    return packet.signature if isinstance(packet, Page) else packet[:4]


def bits_of_mask(mask: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def bits_of(numbers: Iterable[int]) -> int:
    bits = 0
    for number in numbers:
        bits |= 1 << number
    return bits


def set_bits(bits: int) -> list[int]:
    """The places of the set bits, in rising order."""
    places = []
    while bits:
        places.append(place := bits.bit_length() - 1)
        bits ^= 1 << place
    return places[::-1]
