"""Gathers a stand-alone client's status for its gateway, and keeps the time last heard through a restart."""

import struct
import time

from skyhop.client.gateway.status import ItemStatus, Status
from skyhop.client.mirror.mirror import Mirror
from skyhop.client.unattended import UnattendedClient
from skyhop.content import Entry
from skyhop.runtime.driver import Driver
from skyhop.testbed.cli.standalone.health import Health

_SECONDS = struct.Struct(">d")
_SAVE_GAP_S = 60.0


class StatusSource:
    def __init__(
        self, client: UnattendedClient, key: bytes, driver: Driver, health: Health, mirror: Mirror | None
    ) -> None:
        self._client, self._driver, self._health, self._mirror = client, driver, health, mirror
        self._store, self._state_key = client.receiver.assembler.store, f"heard-1/{key.hex()}"
        stored = self._store.recall(self._state_key) or b""
        self._heard_before: float | None = (
            _SECONDS.unpack(stored)[0] if len(stored) == _SECONDS.size else None
        )
        self._saved: float | None = None  # on the node's clock

    def review(self, now: float) -> None:
        """The time is saved when the signal comes and goes, and once a minute in between."""
        reception = self._client.reception
        if self._saved is None or now > self._saved + _SAVE_GAP_S or not reception.has_signal(now):
            self.save()

    def save(self) -> None:
        if (heard_at := self._client.reception.heard_at) != self._saved:
            self._saved = heard_at
            self._store.remember(self._state_key, _SECONDS.pack(self._last_heard()[0]))

    def status(self) -> Status:
        client, mirror = self._client, self._mirror
        entries = [entry for entry in client.catalogue.entries if entry]
        counters = {
            "frames_heard": client.reception.frames,
            "unplanned_drops": self._driver.totals()["unplanned_drops"],
            "store_failures": self._store.failures,
            **self._health.counters,
            **(mirror.counters if mirror else {}),
        }
        items = {
            entry.name: self._item(entry, progress)
            for entry, progress in zip(entries, client.progress(entries), strict=True)
        }
        signal = client.reception.has_signal(self._driver.clock.now())
        return Status(self._health.adapters_up, signal, *self._last_heard(), items, counters)

    def _last_heard(self) -> tuple[float | None, float | None]:
        """When, and how long ago. A host with no clock of its own may wake up before the stored time."""
        if (heard_at := self._client.reception.heard_at) is not None:
            ago_s = self._driver.clock.now() - heard_at
            return time.time() - ago_s, ago_s
        if self._heard_before is None or self._heard_before > time.time():
            return self._heard_before, None
        return self._heard_before, time.time() - self._heard_before

    def _item(self, entry: Entry, progress: float) -> ItemStatus:
        if (mirror := self._mirror) is None:
            return ItemStatus(progress)
        if not mirror.selects(entry.name):
            return ItemStatus(progress, "excluded")
        if mirror.wrote(entry):
            return ItemStatus(progress, "written")
        problem = mirror.problems.get(entry.name)
        return ItemStatus(progress, "failed" if problem else "waiting", problem)
