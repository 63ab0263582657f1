"""A client on a network with no arbiter: it keeps to the announced silences, and paces its own frames."""

import math
from collections import deque

from skyhop.client.node import Client
from skyhop.protocol.node import Node, Request, Send
from skyhop.protocol.wire import Packet, frame_bytes

LONGEST_SEGMENT_S = 10.0  # a beacon that asks for more is not obeyed, as anyone may have sent it
GUARD_S = 0.005  # left free at each end of a silence, for late beacons and late timers
_QUEUE_FRAMES = 1024


class PacedClient(Node):
    """Where no silences are announced, or none that would hold the frame, it only paces."""

    def __init__(self, client: Client, rate_bps: float) -> None:
        super().__init__(client.name)
        self.counters = client.counters
        self._client, self._rate_bps = client, rate_bps
        self._queue: deque[tuple[Send, float]] = deque()  # with each frame's airtime
        self._free_at = -math.inf

    def start(self, now: float) -> None:
        self._client.start(now)
        self._settle(now)

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        self._client.hear(now, interface, packet)
        self._settle(now)

    def wake(self, now: float) -> None:
        if self._client.wake_at <= now:
            self._client.wake(now)
        self._settle(now)

    def request(self, now: float, request: Request) -> None:
        self._client.request(now, request)
        self._settle(now)

    def cancel(self, now: float, request: Request) -> None:
        self._client.cancel(now, request)
        self._settle(now)

    def _settle(self, now: float) -> None:
        for action in self._client.take():
            if not isinstance(action, Send):
                self.outbox.append(action)
            elif len(self._queue) < _QUEUE_FRAMES:
                self._queue.append((action, frame_bytes(action.packet) * 8 / self._rate_bps))
            else:
                self.counters["queue_drops"] += 1
        self.tuned, self.wake_at = self._client.tuned, self._client.wake_at
        while self._queue:
            send, airtime_s = self._queue[0]
            if (start := self._next_start(max(now, self._free_at), airtime_s)) > now:
                self.wake_at = min(self.wake_at, start)
                return
            self._queue.popleft()
            self.outbox.append(send)
            self._free_at = now + airtime_s

    def _next_start(self, time: float, airtime_s: float) -> float:
        guide = self._client.receiver.guide
        table = guide.timetable
        if not table.segmented or table.segment_s > LONGEST_SEGMENT_S or table.silence_s < airtime_s:
            return time
        guard_s = min(GUARD_S, (table.silence_s - airtime_s) / 4)
        since = time - guard_s - guide.segment_opened_at()
        delay_s = table.in_silence(since, airtime_s + 2 * guard_s) - since
        return time + delay_s if delay_s > 1e-6 else time
