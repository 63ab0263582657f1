"""Channel access on a disc, by a perfect scheduler: whose turn it is, for how long, and who hears.

Members are numbered: first the clients, then the broadcaster. A frame out of turn waits in its sender's
bounded queue. A client defers to any sender that it hears, and hears nothing while it sends.
"""

import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from skyhop.protocol.timetable import Timetable
from skyhop.runtime.agenda import Agenda
from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.link import FULL_FRAME_BYTES

QUEUE_BYTES = 256 * FULL_FRAME_BYTES


@dataclass(frozen=True)
class ChannelRules:
    timetable: Timetable
    broadcaster_bps: float
    client_bps: float
    collisions: bool = False  # between senders that cannot hear each other
    broadcaster_queue_bytes: float = QUEUE_BYTES


@dataclass(slots=True)
class Transmission:
    start_s: float
    end_s: float
    sender: int
    frame: Any
    size_bytes: int
    hearers: list[int]
    to: int | None = None


class ChannelCounts:
    """What has crossed a channel so far, under any kind of channel access. The lists are by member."""

    def __init__(self, clients: int) -> None:
        self.drops: Counter[str] = Counter()
        self.events: Counter[str] = Counter()  # of a real radio, as is `hearing_stations_s`
        self.frames = [0] * (clients + 1)
        self.sending_s = [0.0] * (clients + 1)
        self.hearing_peers_s = [0.0] * (clients + 1)
        self.hearing_stations_s = [0.0] * (clients + 1)


class Channel(ChannelCounts):
    """`finished` is called at the end of each transmission."""

    def __init__(
        self,
        rules: ChannelRules,
        clients: int,
        disc: Disc | None,
        agenda: Agenda,
        finished: Callable[[float, Transmission], None],
    ) -> None:
        super().__init__(clients)
        self.rules = rules
        self.broadcaster = clients
        self.everyone = list(range(clients))
        self.off_air: set[int] = set()
        self._disc, self._agenda, self._finished = disc, agenda, finished
        self._queues: list[deque[tuple[Any, int, int | None]]] = [deque() for _ in range(clients + 1)]
        self._queued_bytes = [0] * (clients + 1)
        self._quiet_at = [-math.inf] * (clients + 1)  # when all that a member hears or sends has ended
        self._sent_until = [-math.inf] * (clients + 1)
        self._hearing: list[Transmission | None] = [None] * clients
        self._contenders: dict[float, list[int]] = {}
        self._silence_from = self._silence_until = -math.inf  # the latest used, as most frames fall in it

    def has_room(self, sender: int, size_bytes: int) -> bool:
        limit = self.rules.broadcaster_queue_bytes if sender == self.broadcaster else QUEUE_BYTES
        return self._queued_bytes[sender] + size_bytes <= limit

    def queued_bytes(self, sender: int) -> int:
        return self._queued_bytes[sender]

    def offer(self, now: float, sender: int, frame: Any, size_bytes: int, to: int | None = None) -> None:
        """All in range hear a frame, even one that is `to` a single member."""
        queue = self._queues[sender]
        if not queue and self._try(now, sender, frame, size_bytes, to):
            return
        if not self.has_room(sender, size_bytes):
            self.drops["queue_full"] += 1
            return
        queue.append((frame, size_bytes, to))
        self._queued_bytes[sender] += size_bytes

    def _try(self, now: float, sender: int, frame: Any, size_bytes: int, to: int | None) -> bool:
        """Whether the frame has gone. If it must wait, the sender contends again at its next chance."""
        rules, quiet_at = self.rules, self._quiet_at[sender]
        earliest = now if now > quiet_at else quiet_at
        if sender == self.broadcaster:
            airtime_s = size_bytes * 8 / rules.broadcaster_bps
            start = rules.timetable.in_segment(earliest, airtime_s)
        else:
            airtime_s = size_bytes * 8 / rules.client_bps
            if self._silence_from <= earliest and earliest + airtime_s <= self._silence_until:
                start = earliest
            elif (start := rules.timetable.in_silence(earliest, airtime_s)) < math.inf:
                self._silence_from, self._silence_until = start, rules.timetable.silence_end(start)
        if start <= now:
            self._transmit(Transmission(now, now + airtime_s, sender, frame, size_bytes, self.everyone, to))
        elif start == math.inf:
            self.drops["no_window"] += 1
        else:
            if start not in self._contenders:
                self._agenda.at(start, self._contend)
            self._contenders.setdefault(start, []).append(sender)
            return False
        return True

    def _contend(self, now: float) -> None:
        """Of those who waited for this instant, whoever sent longest ago goes first."""
        for sender in sorted(self._contenders.pop(now), key=self._sent_until.__getitem__):
            queue = self._queues[sender]
            while queue and self._try(now, sender, *queue[0]):
                self._queued_bytes[sender] -= queue.popleft()[1]

    def _transmit(self, sent: Transmission) -> None:
        sender, start, end, disc = sent.sender, sent.start_s, sent.end_s, self._disc
        absent = self.off_air
        if disc:
            if (motion := disc.motion).next_turn_at <= start:
                motion.advance(start)
            absent = absent | motion.absent if absent else motion.absent
        if sender in absent:
            self.drops["off_the_air"] += 1
            return
        self._quiet_at[sender] = self._sent_until[sender] = end
        self.sending_s[sender] += end - start
        self.frames[sender] += 1
        if sender != self.broadcaster:
            in_range = disc.reach(start, sender) if disc else [n for n in self.everyone if n != sender]
            self._reach_peers(sent, [n for n in in_range if n not in absent] if self.off_air else in_range)
        elif absent:
            sent.hearers = [client for client in self.everyone if client not in absent]
        self._agenda.at(end, self._finished, sent)

    def _reach_peers(self, sent: Transmission, in_range: list[int]) -> None:
        start, end, quiet_at, hearing = sent.start_s, sent.end_s, self._quiet_at, self._hearing
        airtime_s, hearing_s = end - start, self.hearing_peers_s
        sent.hearers = hearers = []
        for client in in_range:
            busy_until = quiet_at[client]
            if busy_until <= start:
                hearers.append(client)
                hearing_s[client] += airtime_s
            else:
                hearing_s[client] += max(0, end - busy_until)
                if self._survives_overlap(start, client):
                    hearers.append(client)
                if busy_until >= end:
                    continue
            quiet_at[client] = end
            hearing[client] = sent

    def _survives_overlap(self, now: float, client: int) -> bool:
        if self._sent_until[client] > now:
            self.drops["deaf_while_sending"] += 1
            return False
        if not self.rules.collisions:
            return True
        self.drops["collision"] += 1
        if (other := self._hearing[client]) and client in other.hearers:
            other.hearers.remove(client)
            self.drops["collision"] += 1
        return False
