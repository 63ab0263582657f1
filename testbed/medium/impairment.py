"""A link in software: all of it in virtual time, and live whatever tc cannot do."""

import math
import random
from collections import deque
from collections.abc import Callable

from skyhop.testbed.medium.link import ETHERNET_HEADER_BYTES, FULL_FRAME_BYTES, Link
from skyhop.testbed.medium.trace import OPPORTUNITY_BYTES, TUN_HEADER_BYTES, Trace


class Impairment:
    """One interface's link. A trace's delay, loss and rate come on top of the link's own.

    So does `path`, which gives the one-way delay at a time, or None in an outage.
    """

    def __init__(
        self, seed: str, trace: Trace | None = None, path: Callable[[float], float | None] | None = None
    ) -> None:
        self.link = Link()
        self.trace, self.path = trace, path
        self.rate_in_tc = False  # live, the kernel limits the rate after this link
        self.dropped = 0
        self._random = random.Random(seed)
        self._in_burst = False
        self._queue: deque[tuple[float, int]] = deque()  # when each waiting frame leaves, and its size
        self._queued_bytes = 0
        self._free_at = self._last_arrival = -math.inf
        self._opportunity, self._unused_bytes = -1, 0

    @property
    def constant_delay_s(self) -> float | None:
        """The delay, if that is all that the link does."""
        link = self.link
        plain = link == Link(link.delay_s, queue_frames=link.queue_frames)
        return link.delay_s if plain and self.trace is None and self.path is None else None

    @property
    def limited(self) -> bool:
        """Whether a frame uses up a rate, so that the next may have to wait."""
        return bool(self.rate_in_tc or self.link.rate_bps or (self.trace and self.trace.limits_rate))

    def arrivals(self, now: float, size_bytes: int) -> list[tuple[float, bool]]:
        """When each copy of a frame arrives, and whether it is corrupt."""
        link, draw = self.link, self._random.random
        traced_delay_s, traced_loss, traced_bps = self.trace.at(now) if self.trace else (None, None, None)
        if self.path:
            if (path_s := self.path(now)) is None:
                self.dropped += 1
                return []
            traced_delay_s = path_s + (traced_delay_s or 0)
        if self._lost() or (traced_loss and draw() < traced_loss) or traced_bps == 0:
            self.dropped += 1
            return []
        rate_bps = min(link.rate_bps or math.inf, traced_bps or math.inf)
        copies = []
        for _ in range(2 if link.duplicate and draw() < link.duplicate else 1):
            time = self._through_queue(now, size_bytes, rate_bps)
            if time is None:
                self.dropped += 1
                continue
            if traced_delay_s is not None:  # a recording or a path keeps its frames in order
                time = self._last_arrival = max(time + traced_delay_s, self._last_arrival)
            if not (link.reorder and draw() < link.reorder):
                time += link.delay_s + (link.jitter_s and link.jitter_s * (2 * draw() - 1))
            copies.append((time, bool(link.corrupt) and draw() < link.corrupt))
        return copies

    def _lost(self) -> bool:
        link, draw = self.link, self._random.random
        if link.burst is None or link.loss in (0, 1):
            return bool(link.loss) and draw() < link.loss
        enter, leave = link.transitions()
        self._in_burst = draw() >= leave if self._in_burst else draw() < enter
        return self._in_burst

    def _through_queue(self, now: float, size_bytes: int, rate_bps: float) -> float | None:
        by_opportunity = self.trace is not None and self.trace.opportunities_s is not None
        if rate_bps == math.inf and not by_opportunity:
            return now
        while self._queue and self._queue[0][0] <= now:
            self._queued_bytes -= self._queue.popleft()[1]
        # In virtual time an uplink message comes whole. Live it is a stream, so its size is no bar.
        if self._queued_bytes + min(size_bytes, FULL_FRAME_BYTES) > self.link.queue_bytes:
            return None
        self._free_at = time = max(now, self._free_at) + size_bytes * 8 / rate_bps
        if by_opportunity:
            time = self._use_opportunities(time, size_bytes)
        self._queue.append((time, size_bytes))
        self._queued_bytes += size_bytes
        return time

    def _use_opportunities(self, now: float, size_bytes: int) -> float:
        """As in Mahimahi: frames share and span opportunities, and one that nobody waits for is wasted."""
        assert self.trace and self.trace.opportunities_s is not None
        times, period_s = self.trace.opportunities_s, self.trace.period_s
        room_bytes = OPPORTUNITY_BYTES + TUN_HEADER_BYTES

        def time_of(opportunity: int) -> float:
            lap, place = divmod(opportunity, len(times))
            return lap * period_s + float(times[place])

        if self._opportunity < 0 or time_of(self._opportunity) < now:
            lap, rest = divmod(max(0, now), period_s)
            self._opportunity = int(lap) * len(times) + int(times.searchsorted(rest))
            self._unused_bytes = room_bytes
        self._unused_bytes -= size_bytes - ETHERNET_HEADER_BYTES + TUN_HEADER_BYTES
        while self._unused_bytes < 0:
            self._opportunity += 1
            self._unused_bytes += room_bytes
        return time_of(self._opportunity)
