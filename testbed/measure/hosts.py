"""The hosts of a run that spans several: could their clocks, or the network between them, move the result?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from skyhop.protocol.node import UPLINK_INTERFACE
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan


@dataclass
class HostRecord:
    """In real seconds."""

    nodes: Sequence[str]
    clock_offset_s: float = 0.0  # how far its wall clock is ahead of the launcher's
    clock_error_s: float = 0.0  # the most that its scenario time was found to be off, before a correction
    round_trip_s: float = 0.0  # to the satellite's host
    silent_s: float = 0.0  # for how long it did not answer, and then came back

    def figures(self) -> dict[str, Any]:
        keys = ("clock_offset_s", "clock_error_s", "round_trip_s")
        return {"nodes": list(self.nodes)} | {key: getattr(self, key) for key in keys}


def silences(hosts: Mapping[str, HostRecord]) -> Iterator[str]:
    for name, host in hosts.items():
        if host.silent_s:
            yield f"the host {name} did not answer for {host.silent_s:g} s; check its load and its network"


def host_problem(
    hosts: Mapping[str, HostRecord], plan: Plan, client: NodePlan, uplink_share: float, tolerated_s: float
) -> str | None:
    """For the client's cell, whose mean latency may move by `tolerated_s` of real time.

    The satellite's lead hides the real network's delay, and so does an uplink's own delay, as far as they go.
    """
    for name, host in hosts.items():
        if client.name not in host.nodes:
            continue
        added_s = max(0, host.round_trip_s / 2 - plan.lead_s / plan.speed) if plan.satellite else 0
        if port := client.ports.get(UPLINK_INTERFACE):
            delay_s = port.link.delay_s + min((port.trace and port.trace.delays_s) or [0])
            added_s += uplink_share * max(0, host.round_trip_s - delay_s / plan.speed)
        if added_s > tolerated_s:
            return (
                f"the round trip to the host {name} takes {host.round_trip_s * 1e3:.3g} ms, more than the "
                f"scenario's delays can hide, and adds {added_s * plan.speed * 1e3:.3g} ms in {client.cell}; "
                "pin the cell to the satellite's host, or slow the run with --speed"
            )
        if host.clock_error_s > tolerated_s:
            return (
                f"the clock of the host {name} was off by {host.clock_error_s * 1e3:.3g} ms before it was "
                f"corrected, which could move the latency in {client.cell}; use a host with a steady clock"
            )
    return None
