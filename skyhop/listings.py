"""Long lists of numbers on the air: programmes and popularity tables, cut into packets and rejoined."""

import zlib
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.wire import Listing

MAX_LISTED = 2_000_000
_STEPS_PER_HALVING = 256  # popularity goes as a logarithm, true to 0.14%
_VALUES_PER_PACKET = 256  # five bytes each at most


class Subject(IntEnum):
    CYCLE = 0  # a programme that repeats exactly, from `turn` on
    FORECAST = 1  # what a station expects to send from `turn` on
    POPULARITY = 2


def split(subject: Subject, values: Sequence[int], turn: int = 0) -> list[Listing]:
    tag = zlib.crc32(np.asarray(values, "<u4").tobytes())
    return [
        Listing(
            int(subject), tag, turn, len(values), first, tuple(values[first : first + _VALUES_PER_PACKET])
        )
        for first in range(0, len(values), _VALUES_PER_PACKET)
    ]


def popularity_listings(popularity: Floats) -> list[Listing]:
    with np.errstate(divide="ignore"):
        steps = 1 + np.rint(-np.log2(popularity / popularity.max()) * _STEPS_PER_HALVING)
    return split(Subject.POPULARITY, np.where(popularity > 0, steps, 0).astype(int).tolist())


def listed_popularity(steps: Ints) -> Floats:
    weights = np.where(steps > 0, np.exp2((1 - steps) / _STEPS_PER_HALVING), 0.0)
    return weights / (float(weights.sum()) or 1.0)


class Joiner:
    """Gathers the parts of one subject's latest list. It holds only parts that really came."""

    def __init__(self) -> None:
        self._gathering: tuple[int, ...] = ()
        self._done: tuple[int, ...] = ()
        self._parts: dict[int, tuple[int, ...]] = {}

    def add(self, part: Listing) -> Ints | None:
        """The whole list, when this part completes one that is new and matches its checksum."""
        identity = part[:4]
        room = min(_VALUES_PER_PACKET, part.total - part.first)
        if identity == self._done or part.total > MAX_LISTED or part.first % _VALUES_PER_PACKET:
            return None
        if not 0 < len(part.values) == room:
            return None
        if identity != self._gathering:
            self._gathering, self._parts = identity, {}
        self._parts[part.first] = part.values
        if len(self._parts) * _VALUES_PER_PACKET < part.total:
            return None
        values = np.concatenate([self._parts[first] for first in sorted(self._parts)]).astype(np.int64)
        self._parts = {}
        if zlib.crc32(values.astype("<u4").tobytes()) != part.tag:
            return None
        self._done = identity
        return values
