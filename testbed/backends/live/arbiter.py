"""An arbiter's process. Every frame of its channels crosses it, whoever sent the frame."""

import asyncio
import math
import random
from collections.abc import Sequence
from typing import Any

from skyhop.errors import InputError, SkyhopError
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.clock import Alarm, Clock, Lateness
from skyhop.testbed.backends.live.busy_wait import BusyWait
from skyhop.testbed.backends.live.control import ARBITER, Member, State, report_gap_s
from skyhop.testbed.backends.live.launch import Launch
from skyhop.testbed.backends.live.links import Links
from skyhop.testbed.backends.live.packet_sockets import PacketSockets
from skyhop.testbed.backends.live.shares import part_of
from skyhop.testbed.backends.live.throttle import Throttle
from skyhop.testbed.capture.writer import Captures
from skyhop.testbed.measure.meter import channel_windows
from skyhop.testbed.measure.window import Window
from skyhop.testbed.medium.link import ETHERNET_HEADER_BYTES
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.events import LinkChange
from skyhop.testbed.scenario.links import LinkValues
from skyhop.testbed.scenario.plan.placement import Placement
from skyhop.testbed.scenario.plan.plan import LinkEvent, Plan
from skyhop.testbed.scenario.section import KeyProblem

_TURN_S = 0.002  # of real time, after which control messages have theirs even under overload


class Arbiter:
    """The medium runs on the kernel's receive times, so lateness here delays frames but costs no airtime."""

    def __init__(
        self, launch: Launch, plan: Plan, name: str = ARBITER, channels: Sequence[str] | None = None
    ) -> None:
        """It holds the `channels` named, or by default all."""
        plan = plan if channels is None else part_of(plan, channels)
        self._launch, self._plan = launch, plan
        self._agenda, self._lateness = Agenda(), Lateness(plan.speed)
        self._packet_sockets = PacketSockets(plan)
        self._medium = self._make_medium()
        self._links = Links(plan, self._medium, self._packet_sockets)
        self._throttle = Throttle(plan, self._packet_sockets, self._medium, self._poll)
        self._busy_wait = BusyWait(plan.speed, max(len(each.listeners) for each in plan.channels))
        self._by_number = {port.number: port for port in plan.ports}
        self._by_mac = {port.mac: port for port in plan.ports}
        self._random = random.Random(plan.scenario.seed)
        self._orders_seen: set[int] = set()
        self._clock: Clock | None = None
        self._captures: Captures | None = None
        self._channels = channel_windows(plan, self._medium, self._agenda)
        self._health = Window(self._agenda, plan.scenario.warmup, math.inf, self._health_totals)
        self._tc_drops: list[dict[str, int]] = []  # at the start and the end of the measured time
        self._member = Member(launch.broker, launch.topics, name, 0, self._obey, self._report, self._order)

    def _make_medium(self) -> Medium:
        return Medium(self._plan.channels, self._plan.scenario.seed, self._agenda, self._deliver)

    async def run(self) -> None:
        await self._links.open(self._launch.steerable)
        async with asyncio.TaskGroup() as self._tasks:
            await self._member.run(report_gap_s(len(self._plan.sites)))

    def _obey(self, state: State) -> None:
        if self._clock is None and state.epoch_s is not None:
            if self._launch.pcap:
                self._captures = Captures(self._launch.path, self._plan, state.epoch_s)
                self._medium.tap, self._medium.on_handover = self._captures.tap, self._captures.hand_over
            self._start(Clock(state.epoch_s, self._plan.speed))
        if state.stop_s is not None:
            for window in self._channels.values():
                window.close(state.stop_s)
            self._count_tc_drops(state.stop_s)

    def _start(self, clock: Clock) -> None:
        self._clock, self._alarm = clock, Alarm(clock, self._poll)
        for change in self._plan.link_events:
            self._agenda.at(change.at_s, self._change_links, change)
        for at_s, placement in self._plan.placements:
            self._agenda.at(at_s, placement.apply, self._medium)
        for time in (self._plan.scenario.warmup, self._plan.stop_s):
            self._agenda.at(time, self._count_tc_drops)
        asyncio.get_running_loop().add_reader(self._packet_sockets.socket, self._poll)
        self._poll()

    def _poll(self) -> None:
        clock, agenda = self._clock, self._agenda
        assert clock
        until = clock.now() + _TURN_S * clock.speed
        while (now := clock.now()) < until:
            if (received := self._packet_sockets.receive()) is not None:
                port, frame, ancillary = received
                arrived = clock.arrival(ancillary)
                agenda.run_until(arrived)
                if port:
                    self._take(arrived, port, frame)
                continue
            agenda.run_until(now)
            self._throttle.feed(now)
            if not self._busy_wait.stays_awake(now, agenda.next_at):
                break
        self._alarm.set(self._busy_wait.wake_at(now, agenda.next_at))

    def _take(self, now: float, port: Port, frame: bytes) -> None:
        channel = port.channel
        if channel.rules:
            return self._throttle.take(now, port, frame)
        if port in self._medium.off_air:
            return
        if self._captures:
            self._captures.tap(now, now, port, frame)
        if port is not channel.broadcaster:
            self._medium.carry(now, frame, len(frame), [channel.origin])
        elif (client := self._by_mac.get(frame[:6])) and client.channel is channel:
            self._medium.carry(now, frame, len(frame), [client])

    def _deliver(self, due: float, frame: bytes, ports: Sequence[Port], corrupt: bool) -> None:
        assert self._clock
        if corrupt and len(frame) > ETHERNET_HEADER_BYTES:
            flipped, place = bytearray(frame), self._random.randrange(ETHERNET_HEADER_BYTES, len(frame))
            flipped[place] ^= 1 << self._random.randrange(8)
            frame = bytes(flipped)
        if ports:
            self._packet_sockets.send(frame, ports)
            self._lateness.add(self._clock.now() - due, len(ports))

    def _change_links(self, now: float, change: LinkEvent) -> None:
        self._tasks.create_task(self._links.change(change.ports, change.applied_to))

    def _count_tc_drops(self, now: float) -> None:
        async def count() -> None:
            self._tc_drops.append(dict(await self._links.dropped()))

        self._tasks.create_task(count())

    def _order(self, order: dict[str, Any]) -> None:
        if "order" in order and order["order"] not in self._orders_seen:  # a late copy must undo nothing
            self._orders_seen.add(order["order"])
            if "place" in order:
                self._place(order)
            else:
                self._tasks.create_task(self._link_order(order))

    def _place(self, order: dict[str, Any]) -> None:
        """The reply gives the time, so that the launcher can replay the move."""
        now = -self._plan.opening_s
        if self._clock:
            self._poll()  # frames that were sent before the order
            now = self._clock.now()
        Placement.from_order(order, self._plan.sites).apply(now, self._medium)
        self._member.send(reply={"order": order["order"], "at_s": now})

    async def _link_order(self, order: dict[str, Any]) -> None:
        """`change` is a `LinkChange` that the launcher has validated, or None for the scenario's own link."""
        ports = [self._by_number[number] for number in order["ports"] if number in self._by_number]
        reply = {"order": order["order"]}
        try:
            if order["change"] is None:
                await self._links.change(ports, lambda port, _: port.link)
            elif (change := LinkChange.model_construct(**order["change"])).given(*LinkValues.model_fields):
                await self._links.change(ports, lambda _, link: change.over(link))
            reply["links"] = await self._links.show(ports)
        except KeyProblem as problem:
            reply["refused"] = f"{problem.key}: {problem}"
        except SkyhopError as error:
            reply["refused" if isinstance(error, InputError) else "failed"] = str(error)
        self._member.send(reply=reply)

    def _health_totals(self) -> dict[str, float]:
        return {"unplanned_drops": self._packet_sockets.unplanned_drops(), **self._lateness.totals()}

    def _report(self) -> dict[str, Any]:
        if self._captures:
            self._captures.flush()  # the process ends by SIGKILL, soon after its last report
        channels = {name: window.totals() for name, window in self._channels.items()}
        if len(self._tc_drops) > 1:
            for name, totals in channels.items():
                if dropped := self._tc_drops[1][name] - self._tc_drops[0][name]:
                    totals["drops/link"] = totals.get("drops/link", 0) + dropped
        return {"totals": self._health.totals(), "channels": channels, "mechanisms": self._links.mechanisms}
