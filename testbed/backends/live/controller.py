"""The launcher's side of the run's control: who has reported, what they said, and who has gone quiet."""

import asyncio
import dataclasses
import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgpack

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.backends.live.control import ARBITER, State, Topics, read_message, state_order
from skyhop.testbed.backends.live.mqtt import Broker, Connection
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.events import Event, LinkChange, Target
from skyhop.testbed.scenario.links import LinkValues

Watcher = Callable[[str, dict[str, Any]], None]  # a node's name, and a report of it

_ANSWER_S = 30.0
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
    """`arbiters` names each arbiter's ports. By default one holds them all."""

    def __init__(
        self,
        broker: Broker,
        topics: Topics,
        measurements: Measurements,
        arbiters: Mapping[str, Collection[Port]] | None = None,
    ) -> None:
        arbiters = arbiters or {ARBITER: measurements.plan.ports}
        self._arbiter_of = {port.number: name for name, ports in arbiters.items() for port in ports}
        self.arbiters = list(arbiters)
        self._arbiter_totals: dict[str, Mapping[str, float]] = {}
        self._channel_totals: defaultdict[str, dict[str, Mapping[str, float]]] = defaultdict(dict)
        self.state = State()
        self.measuring = True  # until the last answer is in; how the host fares after that moves no result
        self.connection = Connection(broker, [topics.report("+")], self._received)
        self.members = {
            name: MemberState(name, str(site.number)) for name, site in measurements.plan.sites.items()
        }
        self.members |= {name: MemberState(name, name) for name in arbiters}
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
        ports = self._measurements.plan.find_ports(change.node, change.interface)
        link = change if isinstance(change, LinkChange) else None
        event = Event.model_construct(at=now, link=link, restore=None if link else change)
        order = {"ports": [port.number for port in ports], "change": link and dict(link)}
        replies = await self.ask_arbiters(ports, order)
        for reply in replies:
            if "refused" in reply:
                raise InputError(f"link: {reply['refused']}")
            if "failed" in reply:
                raise SkyhopError(reply["failed"])
        if link is None or link.given(*LinkValues.model_fields):
            self._measurements.events.append((now, event.describe()))
        return [link for reply in replies for link in reply["links"]]

    async def ask_arbiters(self, ports: Iterable[Port], order: dict[str, Any]) -> list[dict[str, Any]]:
        """The reply of each arbiter that holds one of the ports."""
        names = dict.fromkeys(self._arbiter_of[port.number] for port in ports)
        if not (living := [name for name in names if self.members[name].alive]) and names:
            raise SkyhopError(f"{next(iter(names))}, which holds that node's interfaces, is gone")
        return await asyncio.gather(*(self._ask(name, order) for name in living))

    async def _ask(self, name: str, order: dict[str, Any]) -> dict[str, Any]:
        self._orders += 1
        number = self._orders
        self._replies[number] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(_ANSWER_S):
                while not self._replies[number].done():  # the order is lost if the broker has just restarted
                    self._send(self.members[name], order | {"order": number})
                    await asyncio.wait([self._replies[number]], timeout=1)
            return self._replies[number].result()
        except TimeoutError:
            raise SkyhopError(f"{name} does not answer; see its log in the result folder") from None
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
        if member_state.name in self.arbiters:
            self._book_arbiter(member_state.name, report)
        elif "time" in report:
            measurements.add(member_state.name, report["answers"], report["notes"])
            if self.measuring:
                measurements.set_totals(member_state.name, member_state.incarnation, report["totals"])
            if member_state.alive and measurements.stopped.get(member_state.name) == math.inf:
                measurements.stopped[member_state.name] = report["time"]
        for watcher in self.watchers:
            watcher(member_state.name, report)

    def _book_arbiter(self, name: str, report: dict[str, Any]) -> None:
        """A channel whose listeners are on several hosts is reported in parts, which add up."""
        measurements = self._measurements
        for channel, totals in report["channels"].items():
            self._channel_totals[channel][name] = totals
            measurements.channels[channel] = _summed(self._channel_totals[channel].values())
        for channel, mechanisms in report["mechanisms"].items():
            measurements.mechanisms[channel] = {**measurements.mechanisms.get(channel, {}), **mechanisms}
        if self.measuring:
            self._arbiter_totals[name] = report["totals"]
            measurements.arbiter = _summed(self._arbiter_totals.values())
            for channel in report["channels"]:
                holders = self._channel_totals[channel]
                measurements.arbiter_of[channel] = _summed(self._arbiter_totals[each] for each in holders)
        waiter = self._replies.get(report.get("reply", {}).get("order"))
        if waiter and not waiter.done():
            waiter.set_result(report["reply"])


def _summed(parts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    total: dict[str, float] = {}
    for part in parts:
        for key, value in part.items():
            total[key] = total.get(key, 0) + value
    return total
