"""The freshness policies as protocols: a fixed set of items, kept fresh by checking or by overhearing."""

import math
import random
from collections import Counter, defaultdict

import numpy as np

from skyhop.client.uplink.fetcher import Copy, Fetcher, PendingFetch
from skyhop.client.uplink.freshness import NEVER_PER_S, PLANNERS, algorithm_2
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import Content, Store
from skyhop.protocol.node import Request
from skyhop.protocol.uplink import topics
from skyhop.protocol.uplink.messages import Changes, Check, Fetch, ItemReply, Message


class PlannedCaching(Fetcher):
    """Caches the `wanted` items, and no others."""

    def __init__(self, name: str, settings: UplinkSettings, store: Store, counters: Counter[str]) -> None:
        super().__init__(name, settings, store, counters)
        self.wanted: set[str] = set()
        self._copies: dict[str, Copy] = {}
        self._seen: dict[str, int] = {}  # the latest version received, even if it outgrew the cache
        self._used_bytes = 0

    def request(self, now: float, request: Request) -> None:
        copy = self._copies.get(request.name)
        if not (copy and self.serve_copy(now, request, copy)):
            super().request(now, request)

    def fetched(self, now: float, reply: ItemReply, content: Content, miss: PendingFetch) -> None:
        self.refresh(reply.name, reply.version, reply.data)
        self.confirm(reply.name, reply.asked_at)

    def refresh(self, name: str, version: int, data: bytes) -> None:
        if name not in self.wanted or version <= self._seen.get(name, 0):
            return
        self._seen[name] = version
        expires_at = math.inf if self.lease_s == math.inf else -math.inf
        if old := self._copies.pop(name, None):
            self._used_bytes -= old.content.entry.size
            expires_at = old.expires_at
        if self._used_bytes + len(data) <= self.settings.capacity.size_bytes:
            self._used_bytes += len(data)
            self._copies[name] = Copy(self.store.create(name, version, data), expires_at)

    def confirm(self, name: str, asked_at: float) -> None:
        """The copy was current at some moment after `asked_at`."""
        if copy := self._copies.get(name):
            copy.expires_at = max(copy.expires_at, asked_at + self.lease_s)


class Checking(PlannedCaching):
    """Items that share a check rate form a group, which is checked in one message."""

    def __init__(self, name: str, settings: UplinkSettings, store: Store, counters: Counter[str]) -> None:
        super().__init__(name, settings, store, counters)
        plan = PLANNERS[settings.policy](settings.problem)
        groups = defaultdict(list)
        for item, rate in zip(plan.items.tolist(), plan.checks_per_s.tolist(), strict=True):
            groups[rate].append(settings.names[item])
            self.wanted.add(settings.names[item])
        self._groups = list(groups.items())
        self._latest = [0] * len(groups)  # each group's last ask
        self._periodic = plan.periodic
        self._random = random.Random(f"checks/{settings.seed}/{name}/{settings.incarnation}")

    def start(self, now: float) -> None:
        for group in range(len(self._groups)):
            self._check(now, group)

    def _check(self, now: float, group: int) -> None:
        rate, names = self._groups[group]
        ask = self._latest[group] = next(self.asks) * len(self._groups) + group  # the answer names its group
        self.insist(
            now, ("check", group), lambda at: Check(ask, at, {n: self._seen.get(n, 0) for n in names})
        )
        if rate > 2 * NEVER_PER_S:
            at = now + (1 / rate if self._periodic else self._random.expovariate(rate))
            self.timers.set(("due", group), at, lambda later: self._check(later, group))

    def receive(self, now: float, message: Message) -> None:
        if not isinstance(message, Changes) or not self._groups:
            return super().receive(now, message)
        group = message.ask % len(self._groups)
        if message.ask == self._latest[group]:
            self.timers.cancel(("check", group))
        for name, (version, data) in message.items.items():
            self.refresh(name, version, data)
        for name in self._groups[group][1]:
            self.confirm(name, min(message.asked_at, now))


class Overhearing(PlannedCaching):
    """Each client works out Algorithm 2 for the cell, and takes the replicas that fall to its index."""

    def __init__(self, name: str, settings: UplinkSettings, store: Store, counters: Counter[str]) -> None:
        super().__init__(name, settings, store, counters)
        replicas = algorithm_2(settings.problem, settings.users)
        slots = np.repeat(np.arange(len(replicas)), replicas)
        self.wanted = {settings.names[item] for item in slots[settings.index :: settings.users]}
        self.topics += (topics.cell_topic(settings.cell),)

    def question(self, now: float, name: str, ask: int) -> Message:
        return Fetch(name, ask, now, self.settings.cell)

    def overhear(self, message: Message) -> None:
        # This cannot extend a lease: the message may have been on its way for any length of time.
        if isinstance(message, ItemReply):
            self.refresh(message.name, message.version, message.data)
