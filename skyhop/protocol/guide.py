"""What a listener knows of a broadcaster's timing: when each item comes next, and when it is silent.

A position is an amount of data since the programme's first turn, in the beacon's unit. The latest
beacon ties positions to the listener's clock, so link delay needs no correction.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.content import BLOCK_BYTES
from skyhop.protocol.catalogue import Catalogue
from skyhop.protocol.listings import Joiner, Subject
from skyhop.protocol.timetable import NO_BROADCAST, Timetable
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES, MAX_FRAME_BYTES, Beacon, Block, Listing

_UNLISTED_LAPS = 4  # an item that the programme does not name is taken to be this far off
_SHORTEST = 1e-6  # of a believable pace or segment
_DRIFT = 0.06  # how far blocks may stray from their pace, as a share of the data since the beacon
_MANY_ITEMS = 64  # for so many, it is cheaper to keep all positions up to date than to search
_Positions = TypeVar("_Positions", float, Floats)


class Guide:
    """Until it is `ready`, every item seems equally far off."""

    def __init__(self) -> None:
        self.firm = False  # the programme is a cycle, not a forecast
        self.timetable = NO_BROADCAST
        self.joiner = Joiner()
        self._beacon: Beacon | None = None
        self._beacon_at = self._anchor = 0.0  # the beacon's time and position
        self._pace = self._unit_s = 1.0  # data in a segment, and the airtime of one unit of it
        self._durations: Floats | None = None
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
        self._pace, self._unit_s = beacon.pace, beacon.segment_s / beacon.pace
        if self._indexed:
            self._drop_anchor()

    def hear_block(self, now: float, block: Block) -> None:
        self._heard = now, block

    def hear_listing(self, part: Listing) -> None:
        programme = self.joiner.add(part)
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

    def on_air_s(self, since: float, until: float) -> float:
        """How much of the time between belongs to the broadcaster."""
        return (self._sent_by(until) - self._sent_by(since)) * self._unit_s

    def next_starts(self, now: float, items: Ints) -> Floats:
        """When the next broadcast of each of `items` starts."""
        if not self.ready:
            return np.full(len(items), now + 1)
        return np.maximum(now, self._time(self._next_positions(now, items)))

    def next_pass(self, now: float, items: Ints) -> tuple[Floats, Floats]:
        """When the next broadcast of each of `items` starts, and when it ends."""
        if not self.ready:
            return np.full(len(items), now + 1), np.full(len(items), now + 1)
        starts = self._next_positions(now, items)
        return np.maximum(now, self._time(starts)), np.maximum(now, self._time(starts + self._spans[items]))

    def next_end(self, now: float, item: int) -> float:
        """When the next whole broadcast of one item ends. The guide must be ready."""
        return max(now, self._time(float(self._next_positions(now, item) + self._spans[item])))

    def coming(self, now: float, count: int) -> list[tuple[float, int]]:
        """The next broadcasts, as (start time, item)."""
        if not self.ready:
            return []
        turns = self._turns(*self._next_turn(now), count)
        return [(max(now, self._time(start)), item) for start, item in turns]

    def window(
        self, now: float, count: int, margin_s: float, wants: Callable[[float, int], bool]
    ) -> tuple[float, float]:
        """From and until when to listen for the first wanted turn not surely over. Needs `ready`.

        If none of `count` turns is wanted, it is for the last. The margin is airtime, so it reaches across
        a silence. It widens with the distance from the beacon, as announcements come between the blocks.
        """
        assert self._beacon is not None
        margin = margin_s / self._unit_s + (2 if self._beacon.by_blocks else 2 * MAX_FRAME_BYTES)
        reach = self._pace if self._beacon.by_blocks else math.inf  # whole segments of blocks are exact

        def widened(position: float, drift: float) -> float:
            return position + math.copysign(margin, drift) + drift * min(reach, abs(position - self._anchor))

        lap, rest = divmod(widened(self._anchor + self._sent_by(now), -_DRIFT), self._lap)
        first = int(self._starts.searchsorted(rest, "right")) - 1
        for start, item in self._turns(int(lap), first, count):
            end = start + self._units.item(item)
            if wants(max(now, self._time(start)), item) and self._time(widened(end, _DRIFT)) > now:
                break
        return self._time(widened(start, -self._haste)), self._time(widened(end, _DRIFT))

    def item_at(self, turn: int) -> int:
        """The item that the programme names for a turn. Needs `ready`."""
        return int(self._items[(turn - self._first_turn) % len(self._items)])

    def slip_s(self, now: float, turn: int, symbol: int) -> float:
        """By how much airtime the latest beacon mistimed a block, beyond the usual drift. Needs `ready`."""
        sent = self._sent_by(now)
        due = self._position(turn, symbol) - self._anchor
        usual = (self._haste if due > sent else _DRIFT) * min(abs(due), self._pace)
        return min(max(0, abs(due - sent) - usual), self._lap) * self._unit_s

    def durations(self) -> Floats:
        """How long each item is on the air, silences not counted. Do not change the array."""
        if not self.ready:
            return np.ones(len(self._catalogue.entries))
        if self._durations is None:
            self._durations = self._units * self._unit_s
        return self._durations

    def frequencies(self) -> Floats:
        """How often each item is broadcast, per second."""
        if not self.ready:
            return np.ones(len(self._catalogue.entries))
        return self._counts * (self._pace / self.timetable.period_s / self._lap)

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
        self._haste = _DRIFT  # the drift to the early side
        if self._beacon.by_blocks:  # a segment has time for full blocks, and short ones pass sooner
            frames = catalogue.frame_bytes / catalogue.symbols
            self._haste += 1 - float(frames.min()) / max(
                float(frames.max()), BLOCK_BYTES + BLOCK_OVERHEAD_BYTES
            )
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
        self._searched: tuple[int, Floats] | None = None
        self._indexed = True
        self._drop_anchor()

    def _position(self, turn: int, symbol: int) -> float:
        lap, turn = divmod(turn - self._first_turn, len(self._starts))
        item = self._items.item(turn)
        done = min(1.0, symbol / self._catalogue.symbols.item(item))
        return float(lap * self._lap + self._starts.item(turn) + done * self._units.item(item))

    def _drop_anchor(self) -> None:
        assert self._beacon is not None
        self._anchor, self._durations = self._position(self._beacon.turn, self._beacon.symbol), None

    def _sent_by(self, time: float) -> float:
        periods, rest = divmod(time - self._beacon_at, self.timetable.period_s)
        return (periods + min(1.0, rest / self.timetable.segment_s)) * self._pace

    def _next_turn(self, now: float) -> tuple[int, int]:
        """The lap, and the turn in it, of the first broadcast that has not begun."""
        sent = self._sent_by(now)
        position = self._anchor + sent
        if self._heard is not None:
            heard_at, block = self._heard
            heard = self._position(block.turn, block.symbol + 1)
            table = self.timetable
            if not table.segmented:
                position = heard + sent - self._sent_by(heard_at)
            elif now - self._beacon_at < table.segment_s:
                position = min(heard + sent - self._sent_by(heard_at), max(heard, self._anchor + self._pace))
            else:  # how far a segment ran ahead of its pace says nothing of the next
                position = max(heard, position)
        lap, rest = divmod(position - 1e-6, self._lap)
        return int(lap), int(self._starts.searchsorted(rest))

    def _next_positions(self, now: float, items: Ints | int) -> Floats:
        lap, turn = self._next_turn(now)
        many = isinstance(items, np.ndarray) and len(items) >= _MANY_ITEMS
        positions: Floats = self._all_from(turn)[items] if many else self._search(items, turn)
        return positions + lap * self._lap

    def _search(self, items: Ints | int, turn: int) -> Floats:
        """Where in two laps each item first comes, from a turn on."""
        found = self._keys.searchsorted(items * (2 * len(self._starts)) + turn)
        positions: Floats = self._key_positions[found]
        return positions

    def _all_from(self, turn: int) -> Floats:
        """The same for every item. Only those sent between the last call's turn and this one have moved."""
        last, positions = self._searched or (turn, None)
        if positions is None or abs(turn - last) > len(positions):
            positions = self._search(np.arange(len(self._units)), turn)
        elif turn != last:
            moved = self._items[min(turn, last) : max(turn, last)]
            positions[moved] = self._search(moved, turn)
        self._searched = turn, positions
        return positions

    def _turns(self, lap: int, first: int, count: int) -> Iterator[tuple[float, int]]:
        """Positions and items, from a turn on."""
        for each in range(first, first + count):
            laps, turn = divmod(each, len(self._starts))
            yield self._starts.item(turn) + (lap + laps) * self._lap, self._items.item(turn)

    def _time(self, positions: _Positions) -> _Positions:
        times = self._beacon_at + (positions - self._anchor) * self._unit_s
        if silence_s := self.timetable.silence_s:
            segments = (positions - self._anchor) / self._pace
            times += (math.floor(segments) if isinstance(segments, float) else np.floor(segments)) * silence_s
        return times
