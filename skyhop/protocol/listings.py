"""Long lists of numbers on the air: programmes and popularity tables, cut into packets and rejoined."""

import zlib
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.protocol.wire import Listing

_GATHERED_AT_ONCE = 4  # so that a stray part does not spoil a long list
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
    return weights / float(weights.sum()) if weights.any() else np.full(len(steps), 1 / len(steps))


class Joiner:
    """Gathers the parts of one subject's latest lists. It holds only parts that really came."""

    def __init__(self) -> None:
        self.done: tuple[int, ...] = ()  # the subject, tag, turn and total of the latest whole list
        self._gathering: dict[tuple[int, ...], dict[int, Ints]] = {}  # least recently added to first

    def add(self, part: Listing) -> Ints | None:
        """The whole list, when this part completes one that is new and matches its checksum."""
        identity = part[:4]
        room = min(_VALUES_PER_PACKET, part.total - part.first)
        if identity == self.done or part.first % _VALUES_PER_PACKET:
            return None
        if not 0 < len(part.values) == room:
            return None
        parts = self._gathering.pop(identity, {})
        parts[part.first] = np.array(part.values, np.int64)
        if len(parts) * _VALUES_PER_PACKET < part.total:
            self._gathering[identity] = parts
            if len(self._gathering) > _GATHERED_AT_ONCE:
                del self._gathering[next(iter(self._gathering))]
            return None
        values = np.concatenate([parts[first] for first in sorted(parts)])
        if zlib.crc32(values.astype("<u4").tobytes()) != part.tag:
            return None
        self.done = identity
        return values
