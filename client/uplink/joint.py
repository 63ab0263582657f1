"""The mobile's half of joint operations. Its copies are always of one instant at the origin.

It takes a copy only from the reply to a read, and drops one only when a reply or a push comes, so a change
of allocation needs no connection of its own.
"""

import math
from collections import Counter
from collections.abc import Sequence

from skyhop.client.uplink.fetcher import Fetcher
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import Content, Store
from skyhop.protocol.node import NotFound, Request, Served
from skyhop.protocol.uplink.joint import OperationWindow, best_static_allocation
from skyhop.protocol.uplink.messages import Hold, JointPush, JointRead, JointReply, Message


class JointReplicas(Fetcher):
    """`joint-st` holds a fixed set of items, and `joint-sw` the best set for the last operations."""

    def __init__(self, name: str, settings: UplinkSettings, store: Store, counters: Counter[str]) -> None:
        super().__init__(name, settings, store, counters)
        self._window_size = settings.window or 0
        self._window = OperationWindow(settings.window, settings.recompute or 1) if settings.window else None
        self._fixed = settings.hold
        if self._fixed is None and self._window is None:
            self._fixed = best_static_allocation(settings.reads, settings.writes)
        self._copies: dict[str, Content] = {}
        self._expires_at = -math.inf
        self._reads: dict[int, list[Request]] = {}  # that await a reply, by `ask`
        self._seen = 0  # the serial number of the latest write in the window
        self._confirm_from = 0  # a push in answer to this `ask`, or a later one, renews the lease

    def request(self, now: float, request: Request) -> None:
        self.read(now, [request])

    def read(self, now: float, requests: Sequence[Request]) -> None:
        """From the copies if it has them all, and else all from the origin."""
        names = tuple(dict.fromkeys(request.name for request in requests))
        if self._window:
            self._window.enter(now, True, names)
        held = self._versions()
        if now < self._expires_at and all(name in held and held[name] >= self.floor(name) for name in names):
            for request in requests:
                self.serve(Served(request.id, self._copies[request.name], "cache"))
            return
        ask = next(self.asks)
        self._reads[ask] = list(requests)
        self.insist(
            now,
            ("read", ask),
            lambda at: JointRead(ask, at, names, self._versions(), self._seen, self._window_size),
        )

    def cancel(self, now: float, request: Request) -> None:
        for ask, requests in list(self._reads.items()):
            requests[:] = [each for each in requests if each.id != request.id]
            if not requests:
                self._close_read(ask)

    def receive(self, now: float, message: Message) -> None:
        if isinstance(message, JointReply) and message.ask in self._reads:
            self._replied(now, message)
        elif isinstance(message, JointPush) and message.asked_at <= now:
            self._pushed(now, message)

    def _replied(self, now: float, reply: JointReply) -> None:
        requests = self._reads[reply.ask]
        found = dict.fromkeys(request.name for request in requests if request.name in reply.data)
        overtaken = any(reply.versions.get(name, 0) < max(1, self.floor(name)) for name in found)
        if overtaken or not 0 <= now - reply.asked_at < self.lease_s:
            self.counters["uplink_replies_outdated"] += 1  # the question is still being repeated
            return
        self._close_read(reply.ask)
        read = {name: self.store.create(name, reply.versions[name], reply.data[name]) for name in found}
        for request in requests:
            if request.name in read:
                self.serve(Served(request.id, read[request.name], "uplink"))
            else:
                self.outbox.append(NotFound(request.id))
        self._enter_writes(now, reply)
        before = set(self._copies)
        if not self._refresh(reply):
            return
        self._allocate(self._copies | read)
        if self._copies.keys() - before:
            self._expires_at = reply.asked_at + self.lease_s
            self._confirm(now, first=True)
        elif self._copies.keys() != before:
            self.send(self._hold(now, confirm=False))

    def _pushed(self, now: float, push: JointPush) -> None:
        self._enter_writes(now, push)
        before = len(self._copies)
        if self._refresh(push) and self._copies:
            if push.data:
                self._allocate(self._copies)
            if push.ask >= self._confirm_from and self._copies:
                self._expires_at = max(self._expires_at, push.asked_at + self.lease_s)
                self.timers.set("lease", self._expires_at - self.lease_s / 2, self._confirm)
        if push.data or not all(push.versions.values()):
            self.send(self._hold(now, confirm=False), overhead=len(self._copies) == before)

    def _refresh(self, state: JointReply | JointPush) -> bool:
        """Move every copy on to the instant of this message. If it cannot move them all, it moves none."""
        if not self._copies.keys() <= state.versions.keys():
            return False
        held = self._versions()
        changed = {name: state.versions[name] for name in held if state.versions[name] != held[name]}
        if any(
            version and (version < held[name] or name not in state.data) for name, version in changed.items()
        ):
            return False
        for name, version in changed.items():
            if version:
                self._copies[name] = self.store.create(name, version, state.data[name])
            else:
                del self._copies[name]
        return True

    def _allocate(self, at_hand: dict[str, Content]) -> None:
        wanted = self._window.allocation() if self._window else self._fixed or frozenset()
        self._copies = {name: content for name, content in at_hand.items() if name in wanted}
        size_bytes = sum(content.entry.size for content in self._copies.values())
        while not self.settings.capacity.holds(len(self._copies), size_bytes):  # a fed item may be any size
            size_bytes -= self._copies.popitem()[1].entry.size

    def _enter_writes(self, now: float, state: JointReply | JointPush) -> None:
        for serial, age_s, names in state.writes:
            if self._window and serial > self._seen:
                self._seen = serial
                self._window.enter(now - age_s, False, names)

    def _confirm(self, now: float, first: bool = False) -> None:
        """Tell the origin of the copies until it confirms them, or their lease runs out."""
        if now >= self._expires_at:
            self.counters["uplink_leases_expired"] += len(self._copies)
            self._copies = {}
        if self._copies:
            hold = self._hold(now, confirm=True)
            if first:
                self._confirm_from = hold.ask
            self.send(hold, overhead=not first)
            self.timers.set("lease", now + self.settings.retry_s, self._confirm)

    def _hold(self, now: float, confirm: bool) -> Hold:
        state = self._versions(), self._seen, self._window_size
        return Hold(next(self.asks), now, *state, confirm, self.settings.retry_s, self.lease_s)

    def _versions(self) -> dict[str, int]:
        return {name: content.entry.version for name, content in self._copies.items()}

    def _close_read(self, ask: int) -> None:
        del self._reads[ask]
        self.timers.cancel(("read", ask))
