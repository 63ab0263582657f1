"""The links of a live run: tc applies what it can, and the medium the rest."""

import asyncio
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from skyhop.testbed.backends.kernel.tc import Shaper, Shaping
from skyhop.testbed.backends.live.packet_sockets import PacketSockets
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.plan.plan import Plan

_UPLINK_BPS = 1e8  # only sizes netem's queue, as the uplink has no rate of its own


class Links:
    """tc runs in a thread, so frames keep moving while a link changes."""

    def __init__(self, plan: Plan, medium: Medium, sockets: PacketSockets) -> None:
        self.mechanisms: dict[str, dict[str, str]] = {channel.name: {} for channel in plan.channels}
        self.own_delay: set[Port] = set()  # set before `open`: the arbiter delays these, even with netem
        self._plan, self._medium, self._packet_sockets = plan, medium, sockets
        self._shaper = Shaper(plan.speed)
        self._asked = dict.fromkeys(plan.ports, Link())
        self._busy = asyncio.Lock()
        rates = [
            (c.rules.broadcaster_bps, c.rules.client_bps) if c.rules else (_UPLINK_BPS,)
            for c in plan.channels
        ]
        self._fastest_bps = max(map(max, rates))

    async def open(self, steerable: bool) -> None:
        """Apply the scenario's links. A device's first shaping drops what it holds, so it is done now."""
        self._shaper.without_netem = {port.device for port in self.own_delay}
        changing = (
            self._plan.ports if steerable else [p for event in self._plan.link_events for p in event.ports]
        )
        await asyncio.to_thread(self._shaper.prepare, {port.device for port in changing})
        await self.change(self._plan.ports, lambda port, _: port.link)

    async def change(self, ports: list[Port], change: Callable[[Port, Link], Link]) -> None:
        async with self._busy:
            links = {port: change(port, self._asked[port]) for port in ports}
            for port, link in links.items():
                if link.rate_bps:
                    self._packet_sockets.give_own_socket(port)
            by_device = {port.device: link for port, link in links.items()}
            traced = {port.device for port in ports if port.trace and port.trace.limits_rate}
            shapings = await asyncio.to_thread(self._shaper.apply, by_device, self._fastest_bps, traced)
            self._asked |= links
            for port in ports:
                self._medium.set_link(port, shapings[port.device].remainder)
                self._medium.impairments[port].rate_in_tc = bool(links[port].rate_bps)
                self.mechanisms[port.channel.name] |= _mechanisms(port, shapings[port.device])

    async def show(self, ports: list[Port]) -> list[dict[str, Any]]:
        """What is in force, as the kernel and the medium hold it."""
        async with self._busy:
            shapings = await asyncio.to_thread(lambda: [self._shaper.read(port.device) for port in ports])
        return [
            {"node": port.site.name, "interface": port.interface, **dataclasses.asdict(shaping.in_force)}
            | {"mechanisms": _mechanisms(port, shaping)}
            for port, shaping in zip(ports, shapings, strict=True)
        ]

    async def dropped(self) -> Mapping[str, int]:
        """What tc has dropped so far, by channel."""
        async with self._busy:
            counts = await asyncio.to_thread(self._shaper.dropped)
        return {c.name: sum(counts.get(port.device, 0) for port in c.ports) for c in self._plan.channels}


def _mechanisms(port: Port, shaping: Shaping) -> dict[str, str]:
    followed = {"trace": port.trace, "orbit": port.path}
    return shaping.mechanisms | {key: "arbiter" for key, value in followed.items() if value}
