"""Sending a programme: blocks, beacons and announcements, paced to the channel's rate and timetable."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from skyhop.content import BLOCK_BYTES, Content, StoreFailure
from skyhop.protocol.catalogue import item_frame_bytes
from skyhop.protocol.node import Action, Send
from skyhop.protocol.timetable import NO_SILENCE, Timetable
from skyhop.protocol.wire import BLOCK_OVERHEAD_BYTES, MAX_FRAME_BYTES, Beacon, Block, Packet, frame_bytes

ANNOUNCEMENT_SHARE = 0.04  # bytes of catalogue and programme for each byte of data, at most
BEACON_BYTES = 90
ROUND_GAP_S = 0.25  # the whole catalogue is repeated no more often than this
_BEACON_GAP_S, _BEACON_GAP_BYTES = 0.1, 25_000  # both must pass, where there are no segments
_PACE_MEMORY = 0.9
_STEPS_PER_WAKE = 64  # so that a rate beyond the host's power does not block its other work


@dataclass(frozen=True, slots=True)
class Pacing:
    """A broadcaster's channel. Frames are handed over `lead_s` early, so a late timer leaves no gap.

    An arbiter holds an early frame until its segment opens. Without one, the broadcaster must.
    """

    rate_bps: float
    timetable: Timetable = NO_SILENCE
    segment_blocks: int | None = None
    lead_s: float = 0.0
    arbitrated: bool = True
    frame_s: Callable[[int], float] | None = None  # what a frame takes, if not just its bytes at the rate

    def lead_at_s(self, start: float) -> float:
        """How early the frame that starts at `start` is handed over."""
        if self.arbitrated or not self.timetable.segmented or start < 0:
            return self.lead_s
        return max(0.0, min(self.lead_s, start - self.timetable.opening(start)))

    def airtime_s(self, size_bytes: float) -> float:
        return size_bytes * 8 / self.rate_bps

    def frame_airtime_s(self, size_bytes: int) -> float:
        return self.frame_s(size_bytes) if self.frame_s else size_bytes * 8 / self.rate_bps

    def beacon_gap_s(self) -> float:
        if self.timetable.segmented:
            return self.timetable.period_s
        return max(_BEACON_GAP_S, self.airtime_s(_BEACON_GAP_BYTES))


def segment_for_blocks_s(blocks: int, block_frame_bytes: int, rate_bps: float) -> float:
    """How long a segment must be for so many blocks, their beacon and their share of announcements."""
    data_bytes = blocks * (block_frame_bytes + 12)  # item, version and turn numbers may grow
    return (BEACON_BYTES + data_bytes * (1 + ANNOUNCEMENT_SHARE) + MAX_FRAME_BYTES) * 8 / rate_bps


class Feed(Protocol):
    def next_item(self, now: float) -> tuple[int, Content] | None:
        """The item for the turn that starts now, or None to stay idle."""

    def announcements(self) -> Sequence[Packet]:
        """One round of everything that a new listener needs."""

    def damaged(self, content: Content) -> None:
        """The store could not give a block of it, so its turn has ended."""


class Broadcaster:
    """Call `wake` at `wake_at`, and whenever an idle feed may have something to send."""

    def __init__(
        self, feed: Feed, interface: str, pacing: Pacing, outbox: list[Action], counters: Counter[str]
    ) -> None:
        self.wake_at = math.inf
        self.turn = 0  # of the item being sent, or else of the next
        self.data_frames = 0
        self._feed, self._interface, self._pacing = feed, interface, pacing
        self._outbox, self._counters = outbox, counters
        self._sending: tuple[int, Content] | None = None
        self._symbol = 0
        self._free_at = -math.inf
        self._urgent: deque[Packet] = deque()
        self._round: deque[Packet] = deque()
        self._round_at = -math.inf
        self._credit_bytes = 0.0
        self._beacon_due = -math.inf
        self._beacon_at = 0.0
        self._segment_blocks = 0
        self._paced_bytes = self._paced_s = 0.0

    def announce(self, packets: Sequence[Packet]) -> None:
        """Send these before any more data. The regular round waits for them."""
        self._urgent.extend(packets)
        owed = self._credit_bytes - sum(map(frame_bytes, packets))
        self._credit_bytes = max(owed, -2.0 * MAX_FRAME_BYTES)

    def announce_all(self) -> None:
        self._round.clear()
        self._urgent = deque(self._feed.announcements())

    def restart_programme(self) -> None:
        """Drop the item being sent, as its number may now be another's."""
        self._finish_turn()

    def wake(self, now: float) -> None:
        pacing = self._pacing
        if self._free_at + (pacing.lead_s - pacing.lead_at_s(self._free_at)) < now:
            if self.wake_at < now:
                lost_s = min(now - self._free_at, pacing.timetable.segment_s)
                self._counters["lost_airtime_us"] += round(lost_s * 1e6)
            self._free_at = now
        for _ in range(_STEPS_PER_WAKE):
            if self._due_at() > now:
                break
            if not self._step():
                self.wake_at = math.inf
                return
        self.wake_at = max(now, self._due_at())

    def _due_at(self) -> float:
        return self._free_at - self._pacing.lead_at_s(self._free_at)

    def _step(self) -> bool:
        """Send one frame, or wait for the next segment. False if there is nothing to send."""
        pacing, now = self._pacing, self._free_at
        if now >= max(0, self._beacon_due):
            self._open_segment()
        elif self._urgent:
            if self._send(self._urgent[0]):
                self._urgent.popleft()
        elif now < 0:
            self._free_at = 0.0  # before 0 there are only announcements
        elif self._segment_blocks == pacing.segment_blocks:
            if not self._send_round():
                self._close_segment()
        elif pacing.segment_blocks or not self._send_round():
            return self._send_data()
        return True

    def _send(self, packet: Packet) -> int:
        """The frame's size; or 0 if it would overrun the segment, which then closes."""
        size = frame_bytes(packet)
        if not self._fits(size):
            return 0
        self._outbox.append(Send(self._interface, packet))
        self._free_at += self._pacing.frame_airtime_s(size)
        self._counters["data_bytes" if type(packet) is Block else "announcement_bytes"] += size
        return size

    def _fits(self, size_bytes: int) -> bool:
        start = self._pacing.timetable.in_segment(self._free_at, self._pacing.frame_airtime_s(size_bytes))
        fits, self._free_at = start == self._free_at, start
        if not fits:
            self._beacon_due = start
        return fits

    def _close_segment(self) -> None:
        table = self._pacing.timetable
        self._free_at = self._beacon_due = table.opening(self._free_at) + table.period_s

    def _open_segment(self) -> None:
        """Listeners take a beacon for the start of a segment, so one that would be late is left out."""
        pacing, table, now = self._pacing, self._pacing.timetable, self._free_at
        opened_at, segment_s = (table.opening(now), table.segment_s) if table.segmented else (now, 1.0)
        self._beacon_due, self._segment_blocks = opened_at + pacing.beacon_gap_s(), 0
        pace = segment_s * pacing.rate_bps / 8 / (1 + ANNOUNCEMENT_SHARE)
        if self._paced_bytes:
            self._paced_s += now - self._beacon_at
            pace = self._paced_bytes / self._paced_s * (segment_s + table.silence_s)
        self._paced_bytes *= _PACE_MEMORY
        self._paced_s *= _PACE_MEMORY
        self._beacon_at = now
        if now - opened_at < 1e-6:
            blocks, silence_s = pacing.segment_blocks, float(table.silence_s)
            self._send(
                Beacon(self.turn, self._symbol, float(blocks or pace), bool(blocks), segment_s, silence_s)
            )

    def _send_round(self) -> bool:
        """Send the next packet of the announcements if the data has earned it."""
        if not self._round and self._free_at >= self._round_at + ROUND_GAP_S:
            self._round, self._round_at = deque(self._feed.announcements()), self._free_at
        if not self._round or self._credit_bytes <= 0:
            return False
        if size := self._send(self._round[0]):
            self._round.popleft()
            self._credit_bytes -= size
        return True

    def _send_data(self) -> bool:
        if self._sending is None:
            if self._fits(BLOCK_BYTES + BLOCK_OVERHEAD_BYTES):  # choose no item a whole silence early
                self._sending = self._feed.next_item(self._free_at - self._pacing.lead_s)
                return self._sending is not None or bool(self._urgent)
            return True
        item, content = self._sending
        entry = content.entry
        try:
            block = Block(item, entry.version, self._symbol, self.turn, *content.block(self._symbol))
        except StoreFailure:
            self._counters["damaged_items"] += 1
            self._free_at += self._pacing.airtime_s(BLOCK_BYTES)  # or a dead disk would stop time
            self._finish_turn()
            self._feed.damaged(content)
            return True
        if size := self._send(block):
            self.data_frames += 1
            self._segment_blocks += 1
            self._paced_bytes += item_frame_bytes(entry) / entry.symbols
            if self._round:
                self._credit_bytes += size * ANNOUNCEMENT_SHARE
            self._symbol += 1
            if self._symbol == content.symbols:
                self._finish_turn()
        return True

    def _finish_turn(self) -> None:
        if self._sending is not None:
            self._sending, self._symbol, self.turn = None, 0, self.turn + 1
