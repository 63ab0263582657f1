"""Watches each host through the run: keeps its containers' clocks right, and notices when it is lost."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from skyhop.testbed.backends.swarm.clocks import ClockOffset
from skyhop.testbed.backends.swarm.hub import Hub
from skyhop.testbed.measure.hosts import HostRecord

GAP_S = 1.0
_MOST_MISSED = 5  # rounds of probes; well before a node's silence is taken for a hang
_LEAST_CHANGE_NS = 100_000


@dataclass
class HostWatch:
    """`arbiters` are the containers that answer for the host, while they last."""

    record: HostRecord
    arbiters: list[str]
    clock: ClockOffset = field(default_factory=ClockOffset)  # against the manager's
    told: tuple[int, int] | None = None  # the values of its containers' clock files
    lost: str | None = None  # how
    answered_at: float = 0.0  # when the latest round that it answered began
    missed: int = 0


class HostMonitor:
    """The first host has the satellite. `tell` gets one whose `told` has changed, and `lose` a lost one."""

    def __init__(
        self, hub: Hub, hosts: dict[str, HostWatch], tell: Callable[[str], None], lose: Callable[[str], None]
    ) -> None:
        self._hub, self._hosts, self._tell, self._lose = hub, hosts, tell, lose
        self._wall_ns = time.time_ns() - time.monotonic_ns()  # fixed, so that setting the clock moves nothing
        self._home = next(iter(hosts.values()))

    async def measure(self, counting: bool) -> None:
        """One round. With `counting`, what is found wrong may have moved the result."""
        await self._hub.read_clock()
        began = time.monotonic()
        living = {name: host for name, host in self._hosts.items() if not host.lost}
        rounds = await asyncio.gather(*(self._hub.probe(host.arbiters[0]) for host in living.values()))
        for (name, host), samples in zip(living.items(), rounds, strict=True):
            if host.lost:
                continue
            if not samples:
                host.missed += 1
                if host.missed >= _MOST_MISSED:
                    self.lose(name, "died or was cut off")
                continue
            error_s = host.clock.add(samples) / 1e9
            if counting:
                host.record.clock_error_s = max(host.record.clock_error_s, error_s)
                host.record.silent_s += host.missed * GAP_S
            host.missed, host.answered_at = 0, began
            self._publish(name, host)

    def lose(self, name: str, how: str) -> None:
        if not self._hosts[name].lost:
            self._hosts[name].lost = how
            self._lose(name)

    async def settled(self, name: str) -> None:
        """Returns when the host is known to be there still, or to be lost."""
        host, asked_at = self._hosts[name], time.monotonic()
        while not host.lost and host.answered_at < asked_at:
            await asyncio.sleep(0.05)

    def _publish(self, name: str, host: HostWatch) -> None:
        ours_ns = self._hub.clock.offset_ns - self._wall_ns
        round_trip_ns = 0 if host is self._home else host.clock.round_trip_ns
        wall_now_ns = time.time_ns() - time.monotonic_ns()  # ours may have been set since the start
        host.record.clock_offset_s = (host.clock.wall_ns + self._hub.clock.offset_ns - wall_now_ns) / 1e9
        host.record.round_trip_s = round_trip_ns / 1e9
        values = host.clock.offset_ns + ours_ns, round_trip_ns
        if not host.told or any(
            abs(a - b) > _LEAST_CHANGE_NS for a, b in zip(values, host.told, strict=True)
        ):
            host.told = values
            self._tell(name)
