"""How fast a channel carries items, once headers, announcements, beacons and silences have had their part."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.content import BLOCK_BYTES, Entry
from skyhop.content.entry import blocks_in
from skyhop.content.merkle import HASH_BYTES
from skyhop.protocol.broadcaster import ANNOUNCEMENT_SHARE, ROUND_GAP_S, Pacing
from skyhop.protocol.catalogue import item_frame_bytes
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES, Beacon, Block, frame_bytes
from skyhop.testbed.scenario.plan.items import Items

_BEACON_BYTES = frame_bytes(Beacon(1000, 0, 1.0, False, 1.0, 1.0))
_ENTRY_BYTES, _PAGE_BYTES = 12, 120  # the wrapping of an entry's name and hashes, and of a page's entries
_PAGE_ROOM = 1300


class Frames(NamedTuple):
    """By item: the frames of one turn, the bytes in them, and how many frames a listener needs."""

    symbols: Ints
    turn_bytes: Ints
    blocks: Ints
    sizes: Ints
    catalogue_bytes: int

    @classmethod
    def of(cls, items: Items) -> "Frames":
        sizes, places = np.unique(items.sizes, return_inverse=True)
        rows = []
        for size in sizes.tolist():
            several, digest = size > BLOCK_BYTES, bytes(HASH_BYTES)
            repair = math.ceil(round(blocks_in(size) * items.repair_share, 6)) * several
            entry = Entry("item", size, 1, digest, digest * several, repair)
            rows.append((entry.symbols, item_frame_bytes(entry), entry.blocks, HASH_BYTES * (1 + several)))
        symbols, turn_bytes, blocks, hash_bytes = np.array(rows)[places].T
        listed = sum(map(len, items.names)) + int((hash_bytes + _ENTRY_BYTES).sum())
        return cls(
            symbols, turn_bytes, blocks, items.sizes, listed + _PAGE_BYTES * (1 + listed // _PAGE_ROOM)
        )

    @property
    def announcement_bytes(self) -> list[int]:
        """About the frames of one round: the catalogue's pages, and the programme."""
        full, rest = divmod(self.catalogue_bytes, _PAGE_BYTES + _PAGE_ROOM)
        return [_PAGE_BYTES + _PAGE_ROOM] * full + [max(rest, _PAGE_BYTES), _PAGE_BYTES + len(self.sizes)]

    def least_times_s(self, pacing: Pacing) -> Floats:
        """The channel time that each item costs at best: its source blocks, and their part of the silence."""
        table = pacing.timetable
        if pacing.segment_blocks:
            return self.blocks.astype(np.float64) * (table.period_s / pacing.segment_blocks)
        least_bytes = self.sizes + self.blocks * frame_bytes(Block(0, 0, 0, 0, b"", b""))
        return least_bytes.astype(np.float64) * pacing.airtime_s(table.stretch)


@dataclass(frozen=True)
class Pace:
    """Maps a position in the stream of data to a time. An item takes up `units`: blocks, or bytes.

    Each `period_s` begins with `per_period` units of `unit_s` each, and is silent for the rest.
    """

    units: Ints
    unit_s: float
    per_period: float
    period_s: float

    @classmethod
    def of(cls, pacing: Pacing, frames: Frames, frequencies: Floats) -> "Pace":
        """`frequencies` says how often each item is sent, in proportion."""
        table, bytes_per_s = pacing.timetable, pacing.rate_bps / 8
        frame = float(frequencies @ frames.turn_bytes / (frequencies @ frames.symbols))
        if pacing.segment_blocks:  # the announcements follow the blocks, and so delay none
            return cls(frames.symbols, pacing.airtime_s(frame), pacing.segment_blocks, table.period_s)
        period_s = pacing.beacon_gap_s()
        room = bytes_per_s * (table.segment_s if table.segmented else period_s) - _BEACON_BYTES
        if table.segmented:  # a frame is begun only if a whole block would fit
            room -= max(frame, BLOCK_BYTES + BLOCK_OVERHEAD_BYTES)
            alike = not np.ptp(frames.turn_bytes) and frames.symbols[0] == 1
            room = (room // frame + 1) * frame if alike else room + frame / 2
        round_bytes = frames.catalogue_bytes + _PAGE_BYTES + len(frequencies)
        rounds = min(period_s, table.segment_s + ROUND_GAP_S) / ROUND_GAP_S
        data = max(room / (1 + ANNOUNCEMENT_SHARE), room - rounds * round_bytes)
        busy_s = pacing.airtime_s(room) if table.segmented else period_s
        return cls(frames.turn_bytes, busy_s / data, data, period_s)

    @property
    def mean_unit_s(self) -> float:
        return self.period_s / self.per_period

    @property
    def durations_s(self) -> Floats:
        """By item, with its share of the silences."""
        return self.units.astype(np.float64) * self.mean_unit_s

    def time_s(self, positions: Floats) -> Floats:
        """When the data up to each position has been sent."""
        periods: Floats = np.ceil(positions / self.per_period - 1e-9) - 1
        return periods * self.period_s + (positions - periods * self.per_period) * self.unit_s

    def position(self, times_s: Floats) -> Floats:
        periods, rest_s = np.divmod(times_s, self.period_s)
        sent: Floats = periods * self.per_period + np.minimum(rest_s / self.unit_s, self.per_period)
        return sent
