"""The ground station: it listens to the satellite, caches, and rebroadcasts for its own cell."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from skyhop.content import Assembler, Content, Entry, Store
from skyhop.ground_station.contacts import Contact
from skyhop.ground_station.relay import Relay, StationPolicy
from skyhop.protocol import mad
from skyhop.protocol.broadcaster import ANNOUNCEMENT_SHARE, Broadcaster, Pacing
from skyhop.protocol.cache import Cache, Capacity
from skyhop.protocol.catalogue import Catalogue
from skyhop.protocol.listings import Subject, popularity_listings, split
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, Node, Note
from skyhop.protocol.receiver import Receiver
from skyhop.protocol.wire import Packet

UNRELAYABLE = "unrelayable"  # a note of the name and size of a wanted item that is larger than the cache

_AWAY_AFTER_S = 1.0  # of hearing nothing from a satellite in orbit
_FORECAST_TURNS = 128
_FORECAST_GAP_FRAMES = 25  # data frames between two forecasts, at least


@dataclass(frozen=True)
class StationSettings:
    key: bytes  # the origin's public key
    pacing: Pacing
    capacity: Capacity
    policy: Callable[[Relay], StationPolicy]
    popularity: Mapping[str, float]
    partial_bytes: int  # room for items not yet whole
    schedule: Literal["mad", "flat"] = "mad"
    announce_popularity: bool = False
    contacts: Sequence[Contact] | None = None  # as predicted, if the satellite is in orbit


class Station(Node):
    """It decides as it goes, so loss needs no repair. It announces a forecast, and renews it when wrong.

    While the satellite is away nothing arrives and nothing is evicted, so MAD goes on among the items held.
    """

    def __init__(self, name: str, settings: StationSettings, store: Store) -> None:
        super().__init__(name)
        self._settings, self._store = settings, store
        self._popularity = settings.popularity
        mad.prepare(len(settings.popularity))
        self.receiver = Receiver(self, settings.key, Assembler(store, settings.partial_bytes), self.counters)
        self._broadcaster = Broadcaster(self, RADIO_INTERFACE, settings.pacing, self.outbox, self.counters)
        self._catalogue = Catalogue()  # the edition that `_relay` was made for
        self._relay: Relay | None = None
        self._held: dict[int, Content] = {}
        self._unannounced: set[int] = set()
        self._take_stock()
        self._forecast: deque[int] = deque()
        self._forecast_frame = -_FORECAST_GAP_FRAMES
        self._heard_at = -math.inf
        self._unrelayable: set[str] = set()

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        if interface == SATELLITE_INTERFACE:
            self._heard_at = now
            self.receiver.hear(now, packet)
            if self._relay is not None and self.wake_at == math.inf:
                self.wake(now)

    def wake(self, now: float) -> None:
        self._broadcaster.wake(now)
        self.wake_at = self._broadcaster.wake_at

    def set_popularity(self, now: float, popularity: Mapping[str, float]) -> None:
        self._popularity = popularity
        if self._relay is not None:
            self._relay.set_popularity(self._catalogue.shares(popularity))

    def catalogue_changed(self, now: float, items: list[int]) -> None:
        catalogue = self.receiver.catalogue
        for item in items:
            self._note_if_unrelayable(catalogue[item])
        if catalogue is not self._catalogue:
            if self._relay is not None:
                self._relay, self._held = None, {}
                self._take_stock()
            if catalogue.complete:
                self._open(now, catalogue)
        elif self._relay is not None:
            self._relay.durations[items] = catalogue.frame_bytes[items] * self._seconds_per_byte()
            self._relay.set_popularity(self._relay.popularity)
            self._relay.changed(now, items)
            self._unannounced.update(items)
            for item in items:
                self._drop(item)

    def wants(self, now: float, item: int) -> bool:
        """Until the whole catalogue is known nothing can be weighed, so it keeps whatever fits."""
        if self._relay is not None:
            return self._relay.wants(item)
        entry = self.receiver.catalogue[item]
        fits = self._settings.capacity.holds(len(self._stock) + 1, self._stock_bytes + entry.size)
        return fits and entry.name not in self._stock

    def received(self, now: float, item: int, content: Content) -> None:
        if self._relay is None:
            self._stock.add(content.entry.name)
            self._stock_bytes += content.entry.size
            self._store.keep(content)
            return
        victims = self._relay.arrive(now, item)
        if victims is not None:
            for victim in victims:
                self._drop(victim)
            self._held[item] = content
            self._store.keep(content)

    def next_item(self, now: float) -> tuple[int, Content] | None:
        item = None if self._relay is None else self._relay.send(now)
        if item is None:
            return None
        if item in self._unannounced:
            self._unannounced.remove(item)
            self._broadcaster.announce([self._catalogue.page_of(item)])
        if not self._forecast or self._forecast.popleft() != item:
            self._renew_forecast(now, item)
        content = self._held[item]
        if (stored := self._store.get(content.entry)) is None:  # a full disk: pass it on once, and let it go
            self._drop(item)
            return item, content
        self._held[item] = stored
        return item, stored

    def damaged(self, content: Content) -> None:
        item = self._catalogue.numbers.get(content.entry.name, -1)
        if self._held.get(item) is content:
            self._drop(item)

    def announcements(self) -> list[Packet]:
        packets: list[Packet] = [*self._catalogue.pages()]
        if self._relay is not None and self._settings.announce_popularity:
            packets += popularity_listings(self._relay.popularity)
        return packets

    def _note_if_unrelayable(self, entry: Entry) -> None:
        fits, wanted = self._settings.capacity.holds(1, entry.size), self._popularity.get(entry.name, 1) > 0
        if wanted and not fits and entry.name not in self._unrelayable:
            self._unrelayable.add(entry.name)
            self.outbox.append(Note(UNRELAYABLE, (entry.name, entry.size)))

    def _seconds_per_byte(self) -> float:
        pacing = self._settings.pacing
        return pacing.airtime_s(1 + ANNOUNCEMENT_SHARE) * pacing.timetable.stretch

    def _open(self, now: float, catalogue: Catalogue) -> None:
        """Start on a whole edition, with whatever the store still holds of it."""
        settings, durations = self._settings, catalogue.frame_bytes.astype(float) * self._seconds_per_byte()
        self._catalogue, self._held, self._unannounced = catalogue, {}, set()
        self._relay = Relay(
            catalogue.shares(self._popularity),
            durations,
            Cache(settings.capacity, catalogue.sizes),
            self.receiver.guide,
            settings.policy,
            settings.schedule,
            never_sent=now - settings.pacing.lead_s - float(durations.min()),
            contacts=settings.contacts,
        )
        for item, content in catalogue.salvage(self._store):
            self.received(now, item, content)
            if item not in self._held:
                self._store.drop(content.entry.name)
        self._broadcaster.restart_programme()
        self._broadcaster.announce_all()

    def _drop(self, item: int) -> None:
        if self._relay is not None and (content := self._held.pop(item, None)) is not None:
            self._relay.cache.remove(item)
            self._store.drop(content.entry.name)

    def _take_stock(self) -> None:
        entries = self._store.entries()
        self._stock, self._stock_bytes = {entry.name for entry in entries}, sum(e.size for e in entries)

    def _renew_forecast(self, now: float, sending: int) -> None:
        assert self._relay is not None
        self._forecast.clear()
        broadcaster = self._broadcaster
        if broadcaster.data_frames - self._forecast_frame >= _FORECAST_GAP_FRAMES:
            turns = min(_FORECAST_TURNS, 4 * len(self._catalogue.entries))
            away = self._settings.contacts is not None and now > self._heard_at + _AWAY_AFTER_S
            self._forecast.extend(self._relay.coming(now, turns, arrivals=not away))
            self._forecast_frame = broadcaster.data_frames
            broadcaster.announce(split(Subject.FORECAST, [sending, *self._forecast], broadcaster.turn))
