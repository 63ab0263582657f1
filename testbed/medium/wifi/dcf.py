"""Channel access by 802.11's distributed coordination function (DCF), for all radios that share the air.

A broadcast goes once. A unicast is acknowledged, and is tried again with a doubled contention window until
it is. The timetable still binds: a frame and its acknowledgement lie within the sender's window.
"""

import math
import operator
import random
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from skyhop.runtime.agenda import Agenda
from skyhop.testbed.medium.channel import ChannelCounts, Transmission
from skyhop.testbed.medium.topology import ChannelPlan, Port
from skyhop.testbed.medium.wifi.backoff import Backoff
from skyhop.testbed.medium.wifi.propagation import Propagation, radio_of
from skyhop.testbed.medium.wifi.reception import Reception, Signal
from skyhop.testbed.medium.wifi.roaming import Roaming
from skyhop.testbed.medium.wifi.settings import QUEUE_FRAMES
from skyhop.testbed.medium.wifi.standards import CW_MAX, DETECTION_S

MOST_ATTEMPTS = 7
_ACCESS_AT = operator.attrgetter("access_at")


@dataclass(slots=True)
class _Queued:
    frame: Any
    size_bytes: int
    to: int | None
    airtime_s: float
    span_s: float  # with its acknowledgement
    attempts: int = 0
    arrived: bool = False  # so a retry after a lost acknowledgement is not handed up again


class _Radio(Backoff):
    """The frame being sent stays at the head of `queue`. `member` is its place in its cell's `counts`."""

    def __init__(self, number: int, port: Port, counts: ChannelCounts, draw: random.Random) -> None:
        channel, settings = port.channel, radio_of(port.channel)
        super().__init__(settings.standard, draw)
        assert channel.rules
        self.number, self.counts, self.is_station = number, counts, port is channel.broadcaster
        self.member = len(channel.listeners) if self.is_station else port.site.index
        self.queue: deque[_Queued] = deque()
        self.queued_bytes = 0
        self.queue_frames = settings.station_queue_frames if self.is_station else QUEUE_FRAMES
        rate_bps = channel.rules.broadcaster_bps if self.is_station else channel.rules.client_bps
        modulation = settings.standard.modulation(rate_bps)
        assert modulation
        self.modulation, self.ack_modulation = modulation, settings.standard.ack_modulation(rate_bps)
        self.acknowledgement_s = settings.standard.acknowledgement_s(rate_bps)
        self.keep_timetable_of(channel)

    def keep_timetable_of(self, channel: ChannelPlan) -> None:
        assert channel.rules
        table = channel.rules.timetable
        self.earliest_start = table.in_segment if self.is_station else table.in_silence
        self.window_s = table.segment_s if self.is_station else table.silence_s
        self.window_opens_at = -math.inf


class Dcf:
    """Radios are numbered as in `propagation.ports`. `finished` is called after each attempt at a frame."""

    def __init__(
        self,
        channels: Sequence[ChannelPlan],
        seed: int,
        agenda: Agenda,
        finished: Callable[[float, Transmission], None],
        handed_over: Callable[[float, Port, ChannelPlan], None],
    ) -> None:
        settings, name = radio_of(channels[0]), f"{seed}/{channels[0].name}"
        self.propagation = Propagation(channels, name)
        self.counts = {channel: ChannelCounts(len(channel.listeners)) for channel in channels}
        self._reception = Reception(settings, self.propagation, f"{name}/errors")
        self.off_air = self._reception.off_air
        self._roaming = Roaming(self.propagation, self._hand_over)
        self._standard, self._difs_s = settings.standard, settings.standard.difs_s
        self._eifs_s, self._ack_timeout_s = settings.standard.eifs_s, settings.standard.ack_timeout_s
        self._agenda, self._finished, self._handed_over = agenda, finished, handed_over
        draw = random.Random(f"{name}/back-off")
        self._radios = [
            _Radio(number, port, self.counts[port.channel], draw)
            for number, port in enumerate(self.propagation.ports)
        ]
        self._contenders: list[_Radio] = []
        self._timers: set[float] = set()
        self._now = -math.inf

    def has_room(self, sender: int, size_bytes: int) -> bool:
        return len(self._radios[sender].queue) < self._radios[sender].queue_frames

    def queued_bytes(self, sender: int) -> int:
        radio = self._radios[sender]
        return radio.queued_bytes - radio.queue[0].size_bytes if radio.queue else 0

    def offer(self, now: float, sender: int, frame: Any, size_bytes: int, to: int | None = None) -> None:
        radio = self._radios[sender]
        airtime_s = self._standard.frame_s(size_bytes, radio.modulation.rate_bps)
        span_s = airtime_s if to is None else airtime_s + radio.acknowledgement_s
        if self._difs_s + span_s > radio.window_s:
            radio.counts.drops["no_window"] += 1
        elif len(radio.queue) >= radio.queue_frames:
            radio.counts.drops["queue_full"] += 1
        else:
            radio.queue.append(_Queued(frame, size_bytes, to, airtime_s, span_s))
            radio.queued_bytes += size_bytes
            if len(radio.queue) == 1:
                radio.request(now if now > self._now else self._now)  # live, a frame may be read late
                self._contenders.append(radio)
                self._set_timer()

    def _set_timer(self) -> None:
        if self._contenders and (time := min(map(_ACCESS_AT, self._contenders))) not in self._timers:
            self._timers.add(time)
            self._agenda.at(time, self._grant_access)

    def _grant_access(self, now: float) -> None:
        self._now = now
        self._timers.remove(now)
        for radio in [radio for radio in self._contenders if radio.access_at <= now]:
            queued = radio.queue[0]
            spare_s = radio.window_s - self._difs_s - queued.span_s
            away = radio.number in self.off_air or self.propagation.is_away(now, radio.number)
            if away or spare_s < 0:  # the window may have shrunk in a handover
                self._contenders.remove(radio)
                radio.counts.drops["off_the_air" if away else "no_window"] += 1
                self._next_frame(now, radio)
            elif (opens_at := radio.earliest_start(now, queued.span_s)) > now:
                radio.window_opens_at = opens_at
                radio.draw(now, spare_s / self._standard.slot_s)
            elif (quiet_at := self._reception.energy_until(now, radio.number)) > now:
                radio.busy_until = max(radio.busy_until, quiet_at)
                radio.draw(now)
            else:
                self._contenders.remove(radio)
                radio.counts.frames[radio.member] += 1
                signal = Signal(now, now + queued.airtime_s, radio.number, radio.modulation)
                self._begin(signal, radio)
                self._agenda.at(signal.end_s, self._end_frame, signal, radio)
        self._set_timer()

    def _begin(self, signal: Signal, sender: _Radio) -> None:
        """A radio whose back-off runs out before it can notice the signal sends all the same."""
        start, end, radios, propagation = signal.start_s, signal.end_s, self._radios, self.propagation
        noticed_at = start + DETECTION_S
        sender.counts.sending_s[sender.member] += end - start
        sender.busy_until = max(sender.busy_until, end)
        for number in self._reception.begin(signal):
            radio = radios[number]
            if radio.busy_until < end:
                radio.busy_until = end
            if (lead_s := radio.access_at - noticed_at) > 0 and (
                lead_s > propagation.longest_travel_s
                or lead_s > propagation.travel_s(start, signal.sender, number)
            ):
                radio.freeze(noticed_at)

    def _end(self, now: float, signal: Signal, sender: _Radio) -> list[int]:
        self._now, radios, airtime_s = now, self._radios, now - signal.start_s
        received, garbled = self._reception.end(signal)
        for number in signal.locked:
            radio = radios[number]
            heard_s = radio.counts.hearing_stations_s if sender.is_station else radio.counts.hearing_peers_s
            heard_s[radio.member] += airtime_s
            if radio.eifs_until > now and number in received:
                radio.eifs_until = -math.inf
                self._retime(now, radio)
        for number in garbled:
            radios[number].eifs_until = now + self._eifs_s
            self._retime(now, radios[number])
        return received

    def _end_frame(self, now: float, signal: Signal, radio: _Radio) -> None:
        queued, received = radio.queue[0], self._end(now, signal, radio)
        if queued.to is None:
            hearers = self._takers_of_broadcast(now, signal, radio, received)
            self._next_frame(now, radio)
        else:
            hearers = self._takers_of_unicast(now, signal, radio, received)
        sent = Transmission(
            signal.start_s, now, radio.number, queued.frame, queued.size_bytes, hearers, queued.to
        )
        self._finished(now, sent)
        self._set_timer()

    def _takers_of_broadcast(
        self, now: float, signal: Signal, radio: _Radio, received: list[int]
    ) -> list[int]:
        drops = radio.counts.drops
        if not radio.is_station:
            for number, cause in signal.lost.items():
                if number < self.propagation.clients:
                    drops[cause] += 1
            return received
        self._roaming.hear(now, radio.number, received)
        followers = self._roaming.followers[radio.number]
        for number in followers.difference(received, self.off_air, self.propagation.motion.absent):
            drops[signal.lost.get(number, "out_of_range")] += 1
        return [number for number in received if number in followers]

    def _takers_of_unicast(self, now: float, signal: Signal, radio: _Radio, received: list[int]) -> list[int]:
        """Those who overhear it keep quiet for its acknowledgement."""
        queued, quiet_at = radio.queue[0], now + radio.acknowledgement_s
        assert queued.to is not None
        for number in received:
            other = self._radios[number]
            other.busy_until = max(other.busy_until, quiet_at)
            self._retime(now, other)
        if queued.to not in received:
            radio.counts.drops[signal.lost.get(queued.to, "out_of_range")] += 1
            self._retry(now, radio, now)
            return []
        self._agenda.at(
            now + self._standard.sifs_s, self._acknowledge, self._radios[queued.to], radio, signal
        )
        first, queued.arrived = not queued.arrived, True
        return [queued.to] if first else []

    def _acknowledge(self, now: float, receiver: _Radio, radio: _Radio, data: Signal) -> None:
        self._now = now
        ack = Signal(now, data.end_s + radio.acknowledgement_s, receiver.number, radio.ack_modulation)
        self._begin(ack, receiver)
        self._agenda.at(ack.end_s, self._end_acknowledgement, ack, radio, data)

    def _end_acknowledgement(self, now: float, ack: Signal, radio: _Radio, data: Signal) -> None:
        """The time-out leaves one slot for the way there and back."""
        in_time = 2 * self.propagation.travel_s(now, radio.number, ack.sender) <= self._standard.slot_s
        if radio.number in self._end(now, ack, self._radios[ack.sender]) and in_time:
            self._next_frame(now, radio)
        else:
            radio.counts.events["lost_acks"] += 1
            self._retry(now, radio, data.end_s)
        self._set_timer()

    def _retry(self, now: float, radio: _Radio, sent_until: float) -> None:
        radio.busy_until = max(radio.busy_until, sent_until + self._ack_timeout_s)
        queued = radio.queue[0]
        queued.attempts += 1
        if queued.attempts == MOST_ATTEMPTS:
            radio.counts.drops["retry_limit"] += 1
            return self._next_frame(now, radio)
        radio.counts.events["retries"] += 1
        radio.cw = min(CW_MAX, 2 * radio.cw + 1)
        radio.draw(now)
        self._contenders.append(radio)

    def _next_frame(self, now: float, radio: _Radio) -> None:
        """A back-off follows every frame, even if no other is waiting."""
        radio.queued_bytes -= radio.queue.popleft().size_bytes
        radio.cw = self._standard.cw_min
        radio.draw(now)
        if radio.queue:
            self._contenders.append(radio)

    def _retime(self, now: float, radio: _Radio) -> None:
        if radio.access_at > now:
            radio.resume(now)

    def _hand_over(self, now: float, client: int, station: int) -> None:
        radio, ports = self._radios[client], self.propagation.ports
        radio.keep_timetable_of(ports[station].channel)
        radio.counts.events["handovers"] += 1
        self._retime(now, radio)
        self._handed_over(now, ports[client], ports[station].channel)
