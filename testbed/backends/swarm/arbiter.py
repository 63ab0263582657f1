"""An arbiter for some of a run's cells, which shares the satellite's channel and the uplink with the others.

Each arbiter runs the satellite's channel for its own listeners, from the times at which the satellite handed
the frames over. That is 50 ms before their turn, so a real network that is quicker delays nothing. An uplink
frame is not known in advance. Instead, the real round trip is taken out of the delay towards the client.
"""

import asyncio
import copy
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.protocol.node import RADIO_INTERFACE, UPLINK_INTERFACE
from skyhop.runtime.clock import Clock
from skyhop.testbed.backends.live.arbiter import Arbiter
from skyhop.testbed.backends.live.launch import Launch
from skyhop.testbed.backends.swarm.clocks import ClockFile, HostClock
from skyhop.testbed.backends.swarm.placement import Share, below, part_for
from skyhop.testbed.backends.swarm.trunk import TRUNK_PORT, Crossing, Trunk
from skyhop.testbed.capture.writer import Captures
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.plan.plan import Plan

_NOTICE_S = 15.0  # for the launcher to name the host that was lost, if that is why a trunk closed


class _CopyingMedium(Medium):
    copy: Callable[[float, Port, bytes], None]

    def offer(
        self, now: float, sender: Port, frame: Any, size_bytes: int, destination: Port | None = None
    ) -> None:
        if sender.site.role == "satellite":  # even off the air, which each arbiter applies for itself
            self.copy(now, sender, frame)
        super().offer(now, sender, frame, size_bytes, destination)


class _OwnCaptures(Captures):
    def tap(self, start_s: float, end_s: float, sender: Port, frame: bytes) -> None:
        if sender in self._places:
            super().tap(start_s, end_s, sender, frame)


class HostArbiter(Arbiter):
    """It changes `plan`, whose ports it points to its own copies of the shared channels."""

    def __init__(self, launch: Launch, plan: Plan, name: str, shares: Sequence[Share]) -> None:
        self._share = share = next(each for each in shares if each.arbiter == name)
        self._ports, self._pcap, self._clock_file = plan.ports, launch.pcap, ClockFile()
        part = part_for(plan, share.nodes)
        # Every frame of the shared channels passes the satellite's arbiter, which therefore captures them.
        self._captured = copy.copy(plan)
        self._captured.channels = [
            c for c in plan.channels if (c.broadcaster or c.listeners[0]).site.name in share.nodes
        ]
        for channel in part.channels:
            for port in channel.ports:
                port.channel = channel
        super().__init__(dataclasses.replace(launch, pcap=False), part, name)
        self._children = {each.arbiter for each in shares if each.parent == name}
        self._child_for = {
            uplink.mac: child
            for child in self._children
            for each in below(shares, child)
            for node in each.nodes
            if (uplink := plan.sites[node].ports.get(UPLINK_INTERFACE))
        }
        self._trunks: dict[str, Trunk] = {}
        self._started, self._not_sent = asyncio.Event(), 0
        if share.host != shares[0].host:
            self._links.own_delay = {port for port in part.ports if port.interface == UPLINK_INTERFACE}

    async def run(self) -> None:
        """It reports ready only when it has joined its parent."""
        async with asyncio.TaskGroup() as tasks:

            def called(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
                tasks.create_task(self._serve_child(Trunk((reader, writer))))

            self._server = await asyncio.start_server(called, "0.0.0.0", TRUNK_PORT)
            if parent := self._share.parent:
                self._trunks[parent] = await Trunk.call(parent, self._share.arbiter)
                tasks.create_task(self._follow_parent(parent))
            await super().run()

    def _make_medium(self) -> Medium:
        medium = _CopyingMedium(self._plan.channels, self._plan.scenario.seed, self._agenda, self._deliver)
        medium.copy = self._copy_to_children
        return medium

    def _start(self, clock: Clock) -> None:
        epoch_s = self._member.state.epoch_s
        assert epoch_s is not None
        if self._pcap:
            self._captures = _OwnCaptures(self._launch.path, self._captured, epoch_s)
            self._medium.tap, self._medium.on_handover = self._captures.tap, self._captures.hand_over
        super()._start(HostClock(epoch_s, clock.speed, self._clock_file))
        self._started.set()

    def _take(self, now: float, port: Port, frame: bytes) -> None:
        if port.interface != UPLINK_INTERFACE or port in self._medium.off_air:
            return super()._take(now, port, frame)
        from_origin = port.site.role == "satellite"
        if (onward := self._child_for.get(frame[:6]) if from_origin else self._share.parent) is None:
            return super()._take(now, port, frame)
        if self._captures:
            self._captures.tap(now, now, port, frame)
        self._send(onward, Crossing(now, port.number, frame))

    def _copy_to_children(self, now: float, sender: Port, frame: bytes) -> None:
        for child in self._children:
            self._send(child, Crossing(now, sender.number, frame))

    def _send(self, arbiter: str, crossing: Crossing) -> None:
        trunk = self._trunks.get(arbiter)
        self._not_sent += not (trunk and trunk.send(crossing))

    async def _follow_parent(self, parent: str) -> None:
        await self._started.wait()
        assert self._clock
        async for sent_s, number, frame in self._trunks[parent].crossings():
            sender = self._ports[number]
            if sender.interface == UPLINK_INTERFACE:
                self._take(
                    self._clock.now() - self._clock_file.round_trip_s * self._plan.speed, sender, frame
                )
            else:
                self._agenda.run_until(min(sent_s, self._clock.now()))
                self._medium.offer(sent_s, sender, frame, len(frame), self._by_mac.get(frame[:6]))
            self._poll()
        await asyncio.sleep(_NOTICE_S)
        raise SkyhopError(f"lost its connection to {parent}, and with it the satellite")

    async def _serve_child(self, trunk: Trunk) -> None:
        if (child := await trunk.caller()) not in self._children:
            return
        self._trunks[child] = trunk
        await self._started.wait()
        assert self._clock
        async for crossing in trunk.crossings():
            if self._share.parent:
                self._send(self._share.parent, crossing)
                continue
            now, sender = self._clock.now(), self._ports[crossing.port]
            if self._captures:
                self._captures.tap(now, now, sender, crossing.frame)
            self._medium.carry(now, crossing.frame, len(crossing.frame), [sender.channel.origin])
            self._poll()

    def _health_totals(self) -> dict[str, float]:
        totals = super()._health_totals()
        return totals | {"unplanned_drops": totals["unplanned_drops"] + self._not_sent}

    def _report(self) -> dict[str, Any]:
        """The launcher adds up a shared channel's totals, so a copy tells only what its own links dropped."""
        report = super()._report()
        for channel in self._plan.channels:
            if self._share.parent and channel.interface != RADIO_INTERFACE:
                report["channels"][channel.name] = {
                    "drops/link": report["channels"][channel.name].get("drops/link", 0)
                }
        return report
