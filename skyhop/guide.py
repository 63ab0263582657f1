"""What a listener knows of a broadcaster's timing: when each item comes next, and when it is silent.

A position is an amount of data since the programme's first turn, in the beacon's unit. The latest
beacon ties positions to the listener's clock, so link delay needs no correction.
"""

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.catalogue import Catalogue
from skyhop.listings import Joiner, Subject
from skyhop.timetable import NO_BROADCAST, Timetable
from skyhop.wire import Beacon, Block, Listing

_UNLISTED_LAPS = 4  # an item that the programme does not name is taken to be this far off
_SHORTEST = 1e-6  # of a believable pace or segment


class Guide:
    """Until it is `ready`, every item seems equally far off."""

    def __init__(self) -> None:
        self.firm = False  # the programme is a cycle, not a forecast
        self.timetable = NO_BROADCAST
        self._joiner = Joiner()
        self._beacon: Beacon | None = None
        self._beacon_at = 0.0
        self._programme: Ints | None = None
        self._first_turn = 0
        self._heard: tuple[float, Block] | None = None
        self.set_catalogue(Catalogue())

    def set_catalogue(self, catalogue: Catalogue) -> None:
        """Also call it when an item's size may have changed."""
        self._catalogue = catalogue
        self._indexed = False

    def hear_beacon(self, now: float, beacon: Beacon) -> None:
        if min(beacon.pace, beacon.segment_s) < _SHORTEST or 0 < beacon.silence_s < _SHORTEST:
            return
        if self._beacon is None or beacon.by_blocks != self._beacon.by_blocks:
            self._indexed = False
        self._beacon, self._beacon_at, self._heard = beacon, now, None
        self.timetable = Timetable(beacon.segment_s, beacon.silence_s)

    def hear_block(self, now: float, block: Block) -> None:
        self._heard = now, block

    def hear_listing(self, part: Listing) -> None:
        programme = self._joiner.add(part)
        if programme is not None:
            self._programme, self._first_turn, self._indexed = programme, part.turn, False
            self.firm = part.subject == Subject.CYCLE

    @property
    def ready(self) -> bool:
        if not self._indexed:
            self._index()
        return self._indexed

    def segment_opened_at(self) -> float:
        """When the latest segment heard of began; `timetable` counts from there."""
        return self._beacon_at

    def after_silence(self, now: float, span_s: float) -> float:
        """When `span_s` of silence will have passed."""
        return self._beacon_at + self.timetable.after_silence(now - self._beacon_at, span_s)

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        """When the next broadcast of each of `items` starts, and when it ends."""
        if not self.ready:
            return np.full(len(items), now + 1), np.full(len(items), now + 1)
        lap, turn = self._next_turn(now)
        found = self._keys.searchsorted(items * (2 * len(self._starts)) + turn)
        starts = self._key_positions[found] + lap * self._lap
        return np.maximum(now, self._time(starts)), np.maximum(now, self._time(starts + self._spans[items]))

    def coming(self, now: float, count: int) -> list[tuple[float, int]]:
        """The next broadcasts, as (start time, item)."""
        if not self.ready:
            return []
        lap, turn = self._next_turn(now)
        laps, turns = np.divmod(np.arange(turn, turn + count), len(self._starts))
        times = np.maximum(now, self._time(self._starts[turns] + (lap + laps) * self._lap))
        return list(zip(times.tolist(), self._items[turns].tolist(), strict=True))

    def durations(self) -> Floats:
        """How long each item is on the air, silences not counted."""
        if not self.ready:
            return np.ones(len(self._catalogue.entries))
        return self._units * (self.timetable.segment_s / self._pace)

    def frequencies(self) -> Floats:
        """How often each item is broadcast, per second."""
        if not self.ready:
            return np.ones(len(self._catalogue.entries))
        return self._counts * (self._pace / self.timetable.period_s / self._lap)

    @property
    def _pace(self) -> float:
        assert self._beacon is not None
        return self._beacon.pace

    def _index(self) -> None:
        """Sort two laps of the programme by item and turn, so that one search finds the next pass."""
        catalogue, items = self._catalogue, self._programme
        if self._beacon is None or items is None or not catalogue.complete:
            return
        total, length = len(catalogue.entries), len(items)
        if items.max() >= total:
            return
        self._items = items
        self._units = (catalogue.symbols if self._beacon.by_blocks else catalogue.frame_bytes).astype(float)
        self._spans = self._units - 0.5 / catalogue.frame_bytes  # so that an end stays in its segment
        ends = self._units[items].cumsum()
        self._starts, self._lap = ends - self._units[items], float(ends[-1])
        counts = np.bincount(items, minlength=total)
        self._counts: Floats = np.maximum(counts, 1 / _UNLISTED_LAPS)
        unlisted = np.flatnonzero(counts == 0)
        keys = np.concatenate([np.tile(items, 2), unlisted]) * (2 * length)
        keys += np.concatenate([np.arange(2 * length), np.full(len(unlisted), 2 * length - 1)])
        far = np.full(len(unlisted), _UNLISTED_LAPS * self._lap)
        order = keys.argsort()
        self._keys = keys[order]
        self._key_positions = np.concatenate([self._starts, self._starts + self._lap, far])[order]
        self._indexed = True

    def _position(self, turn: int, symbol: int) -> float:
        lap, turn = divmod(turn - self._first_turn, len(self._starts))
        item = self._items[turn]
        done = min(1.0, symbol / self._catalogue.symbols[item])
        return float(lap * self._lap + self._starts[turn] + done * self._units[item])

    def _beacon_position(self) -> float:
        assert self._beacon is not None
        return self._position(self._beacon.turn, self._beacon.symbol)

    def _sent_by(self, time: float) -> float:
        periods, rest = divmod(time - self._beacon_at, self.timetable.period_s)
        return (periods + min(1.0, rest / self.timetable.segment_s)) * self._pace

    def _next_turn(self, now: float) -> tuple[int, int]:
        """The lap, and the turn in it, of the first broadcast that has not begun."""
        if self._heard is None:
            position = self._beacon_position() + self._sent_by(now)
        else:
            heard_at, block = self._heard
            position = self._position(block.turn, block.symbol + 1)
            position += self._sent_by(now) - self._sent_by(heard_at)
        lap, rest = divmod(position - 1e-6, self._lap)
        return int(lap), int(self._starts.searchsorted(rest))

    def _time(self, positions: Floats) -> Floats:
        segments = (positions - self._beacon_position()) / self._pace
        table = self.timetable
        return self._beacon_at + segments * table.segment_s + np.floor(segments) * table.silence_s
