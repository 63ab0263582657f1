"""A client that is left alone: it serves what it holds while off the air, and feeds a mirror."""

import dataclasses
from typing import Protocol

from skyhop.client.node import Client, ClientSettings
from skyhop.client.stored_catalogue import load_catalogue, save_catalogue
from skyhop.content import Content, Entry, Store
from skyhop.protocol.catalogue import Catalogue
from skyhop.protocol.node import NotFound, Request, Served
from skyhop.protocol.reception import Reception
from skyhop.protocol.wire import Packet

CATALOGUE_WAIT_S = 1.0  # for the catalogue on the air, before the stored one stands in
_SAVE_GAP_S_PER_ITEM = 0.001  # so that a long catalogue that keeps changing is not written all the time


class FileSink(Protocol):
    """Takes items from the broadcast, whatever the cache's policy thinks of them."""

    def wants(self, entry: Entry, edition: int) -> bool: ...

    def take(self, content: Content) -> None: ...

    def has(self, entry: Entry) -> bool: ...

    def get(self, entry: Entry) -> Content | None: ...


class UnattendedClient(Client):
    """Call `review` a few times a second.

    While the catalogue on the air is not whole, the last whole one says what the store may serve.
    """

    def __init__(self, name: str, settings: ClientSettings, store: Store, mirror: FileSink | None) -> None:
        super().__init__(name, settings, store)
        self.reception = Reception()
        self._key, self._broadcast_interface, self._mirror = settings.key, settings.interface, mirror
        self._last_whole = load_catalogue(store, settings.key)
        self._arriving = self.receiver.catalogue
        self._stands_in_at = CATALOGUE_WAIT_S
        self._unsaved, self._next_save_at = False, 0.0
        self._held_over: dict[int, Request] = {}  # made while the catalogue on the air was not whole

    @property
    def catalogue(self) -> Catalogue:
        """The newest whole one, or else as much as has been heard."""
        return self._last_whole if self._last_whole.complete else self.receiver.catalogue

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        super().hear(now, interface, packet)
        if interface == self._broadcast_interface:
            self.reception.hear(now, packet, self.receiver.catalogue)

    def request(self, now: float, request: Request) -> None:
        if not self._answer_from_disk(now, request):
            if not self.receiver.catalogue.complete:
                self._held_over[request.id] = request
            super().request(now, request)

    def cancel(self, now: float, request: Request) -> None:
        self._held_over.pop(request.id, None)
        super().cancel(now, request)

    def review(self, now: float) -> None:
        for request in list(self._held_over.values()):
            if self._answer_from_disk(now, request):
                self.cancel(now, request)
        if self.receiver.catalogue.complete:
            self._held_over.clear()
        if now >= self._next_save_at:
            self.save(now)

    def save(self, now: float) -> None:
        if self._unsaved:
            save_catalogue(self.receiver.assembler.store, self._key, self._last_whole)
            self._unsaved = False
            self._next_save_at = now + _SAVE_GAP_S_PER_ITEM * len(self._last_whole.entries)

    def progress(self, entries: list[Entry]) -> list[float]:
        """How much of each is here, from 0 to 1."""
        assembler, mirror = self.receiver.assembler, self._mirror
        stored = {entry.name: entry.digest for entry in assembler.store.entries()}
        return [
            1.0
            if stored.get(entry.name) == entry.digest or (mirror and mirror.has(entry))
            else assembler.progress(entry)
            for entry in entries
        ]

    def catalogue_changed(self, now: float, items: list[int]) -> None:
        catalogue = self.receiver.catalogue
        if catalogue is not self._arriving:
            if self._arriving.complete:
                self._stands_in_at = now + CATALOGUE_WAIT_S
            self._arriving = catalogue
        if catalogue.complete:
            self._last_whole, self._unsaved = catalogue, True
            if now >= self._next_save_at:
                self.save(now)
        super().catalogue_changed(now, items)
        if catalogue.complete and self._held_over:
            self.review(now)

    def wants(self, now: float, item: int) -> bool:
        return self._mirror_wants(item) or super().wants(now, item)

    def received(self, now: float, item: int, content: Content) -> None:
        if self._mirror and self._mirror_wants(item):
            self._mirror.take(content)
            if not super().wants(now, item):  # the cache's room is for what its own policy chooses
                return
        super().received(now, item, content)

    def _mirror_wants(self, item: int) -> bool:
        catalogue = self.receiver.catalogue
        return self._mirror is not None and self._mirror.wants(catalogue[item], catalogue.edition)

    def _answer_from_disk(self, now: float, request: Request) -> bool:
        on_air, name = self.receiver.catalogue, request.name
        stands_in = not on_air.complete and now >= self._stands_in_at and self._last_whole.complete
        stored = (
            self._last_whole[self._last_whole.numbers[name]] if name in self._last_whole.numbers else None
        )
        entry = on_air[on_air.numbers[name]] if name in on_air.numbers else stored if stands_in else None
        if entry is None:
            if missing := stands_in and on_air.edition < 0:
                self.outbox.append(NotFound(request.id))
            return missing
        content = self._mirror.get(entry) if self._mirror else None
        if content is None and not on_air.complete and stored:
            content = self.receiver.assembler.store.get(dataclasses.replace(entry, version=stored.version))
        if content is not None:
            self.outbox.append(Served(request.id, content.as_version(entry.version), "cache"))
        return content is not None
