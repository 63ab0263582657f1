"""The launcher's side of the run's control: who has reported, what they said, and who has gone quiet."""

import asyncio
import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgpack

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.backends.live.control import ARBITER, State, Topics, read_message, state_order
from skyhop.testbed.backends.live.mqtt import Broker, Connection
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.scenario.events import Event, LinkChange, Target
from skyhop.testbed.scenario.links import LinkValues

Watcher = Callable[[str, dict[str, Any]], None]  # a node's name, and a report of it

_REPEAT_AFTER_S = 0.2  # before this, a report may simply have crossed the new state


@dataclass
class MemberState:
    name: str
    member: str  # its name in topics
    incarnation: int = 0
    alive: bool = True
    heard_at: float | None = None  # monotonic; None until this incarnation is ready
    next_number: int = 0
    resend_asked: tuple[int, float] = (-1, 0.0)
    last: dict[str, Any] = field(default_factory=dict)


class Controller:
    def __init__(self, broker: Broker, topics: Topics, measurements: Measurements) -> None:
        self.state = State()
        self.measuring = True  # until the last answer is in; how the host fares after that moves no result
        self.connection = Connection(broker, [topics.report("+")], self._received)
        self.members = {
            name: MemberState(name, str(site.number)) for name, site in measurements.plan.sites.items()
        }
        self.members[ARBITER] = MemberState(ARBITER, ARBITER)
        self.watchers: list[Watcher] = []
        self._by_topic = {topics.report(each.member): each for each in self.members.values()}
        self._topics, self._measurements = topics, measurements
        self._state_at = 0.0
        self._replies: dict[int, asyncio.Future[dict[str, Any]]] = {}
        self._orders = 0

    def living(self) -> list[MemberState]:
        return [each for each in self.members.values() if each.alive]

    def tell_everyone(self, **changes: Any) -> None:
        self.state = dataclasses.replace(self.state, serial=self.state.serial + 1, **changes)
        self._state_at = time.monotonic()
        self.connection.publish(self._topics.everyone, msgpack.packb(state_order(self.state)))

    def call(self) -> None:
        """Ask for the reports of those that were ready before the launcher was listening."""
        self.connection.publish(self._topics.everyone, msgpack.packb({"resend": 0}))

    def expect_again(self, name: str) -> int:
        """The node is about to be restarted; returns its new incarnation."""
        old = self.members[name]
        self.members[name] = new = MemberState(name, old.member, old.incarnation + 1)
        self._by_topic[self._topics.report(new.member)] = new
        return new.incarnation

    async def change_link(self, change: Target, now: float) -> list[dict[str, Any]]:
        """A bare `Target` goes back to the scenario's link. Returns what is then in force."""
        ports = [port.number for port in self._measurements.plan.find_ports(change.node, change.interface)]
        event = Event.model_construct(
            at=now, **{"link" if isinstance(change, LinkChange) else "restore": change}
        )
        reply = await self.ask_arbiter({"ports": ports, "change": event.link and dict(event.link)}, 30)
        if "links" not in reply:
            raise (
                InputError(f"link: {reply['refused']}")
                if "refused" in reply
                else SkyhopError(reply["failed"])
            )
        if event.link is None or event.link.given(*LinkValues.model_fields):
            self._measurements.events.append((now, event.describe()))
        return list(reply["links"])

    async def ask_arbiter(self, order: dict[str, Any], timeout_s: float) -> dict[str, Any]:
        self._orders += 1
        number = self._orders
        self._replies[number] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(timeout_s):
                while not self._replies[number].done():  # the order is lost if the broker has just restarted
                    self._send(self.members[ARBITER], order | {"order": number})
                    await asyncio.wait([self._replies[number]], timeout=1)
            return self._replies[number].result()
        finally:
            del self._replies[number]

    def _send(self, to: MemberState, order: dict[str, Any]) -> None:
        self.connection.publish(self._topics.control(to.member), msgpack.packb(order))

    def _received(self, topic: str, payload: bytes) -> None:
        member_state, report, now = self._by_topic.get(topic), read_message(payload), time.monotonic()
        if member_state is None or report.get("incarnation") != member_state.incarnation:
            return
        if report["serial"] < self.state.serial and now > self._state_at + _REPEAT_AFTER_S:
            self._send(member_state, state_order(self.state))
        member_state.heard_at = now
        if report["number"] == member_state.next_number:
            member_state.next_number, member_state.last = member_state.next_number + 1, report
            self._book(member_state, report)
        elif report["number"] > member_state.next_number:
            asked_for, asked_at = member_state.resend_asked
            if asked_for != member_state.next_number or now > asked_at + 1:
                member_state.resend_asked = member_state.next_number, now
                self._send(member_state, {"resend": member_state.next_number})

    def _book(self, member_state: MemberState, report: dict[str, Any]) -> None:
        measurements = self._measurements
        if member_state.member == ARBITER:
            measurements.channels, measurements.mechanisms = report["channels"], report["mechanisms"]
            if self.measuring:
                measurements.arbiter = report["totals"]
            waiter = self._replies.get(report.get("reply", {}).get("order"))
            if waiter and not waiter.done():
                waiter.set_result(report["reply"])
        elif "time" in report:
            measurements.add(member_state.name, report["answers"], report["notes"])
            if self.measuring:
                measurements.set_totals(member_state.name, member_state.incarnation, report["totals"])
            if member_state.alive and measurements.stopped.get(member_state.name) == math.inf:
                measurements.stopped[member_state.name] = report["time"]
        for watcher in self.watchers:
            watcher(member_state.name, report)
