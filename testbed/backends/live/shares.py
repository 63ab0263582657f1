"""How many arbiter processes a run gets, and which channels each holds."""

import copy
import math
import os
from collections.abc import Collection, Mapping

from skyhop.content import BLOCK_BYTES
from skyhop.testbed.backends.live.control import ARBITER
from skyhop.testbed.medium.link import Link
from skyhop.testbed.medium.topology import ChannelPlan, Port, air_groups
from skyhop.testbed.scenario.plan.plan import Plan

# Rough processor times. They need only tell a light load from a heavy one, and one cell from another.
_FRAME_S, _DELIVERY_S, _IMPAIRED_DELIVERY_S = 80e-6, 4e-6, 10e-6
_FRAMES_PER_LOOKUP = 4
_MOST_BUSY = 0.5  # of a core; above this, frames wait for the arbiter


def share_channels(plan: Plan, cores: int | None = None) -> dict[str, list[str]]:
    """The names of each arbiter's channels. Channels that share the air stay together."""
    groups = [(sum(load(plan, channel) for channel in group), group) for group in air_groups(plan.channels)]
    wanted = math.ceil(sum(busy for busy, _ in groups) / _MOST_BUSY)
    loaded = sum(busy > 0 for busy, _ in groups)
    count = max(1, min(wanted, loaded, cores or len(os.sched_getaffinity(0))))
    # A node's name has a hyphen before its number, so these cannot be one.
    loads = dict.fromkeys([ARBITER, *(f"{ARBITER}{number}" for number in range(2, count + 1))], 0.0)
    shares: dict[str, list[str]] = {name: [] for name in loads}
    for busy, group in sorted(groups, key=lambda entry: -entry[0]):
        name = min(loads, key=loads.__getitem__)
        loads[name] += busy
        shares[name] += [channel.name for channel in group]
    return shares


def load(plan: Plan, channel: ChannelPlan) -> float:
    """The share of a core that the scenario's own traffic on a channel takes of its arbiter."""
    rules, listeners = channel.rules, channel.listeners
    if rules is None or not listeners:
        return 0.0
    frames_per_s = 0.0
    if channel.broadcaster:
        frames_per_s += rules.broadcaster_bps / 8 / BLOCK_BYTES / rules.timetable.stretch
    cell = plan.cells.get(listeners[0].site.cell or "")
    if cell and channel.name == f"radio/{cell.name}" and cell.client_policy.cooperates:
        frames_per_s += len(listeners) / cell.mesh.hello + cell.demand.rate * _FRAMES_PER_LOOKUP
    port = listeners[0]
    impaired = port.link != Link(port.link.delay_s) or port.trace or port.path
    delivery_s = _IMPAIRED_DELIVERY_S if impaired else _DELIVERY_S
    return frames_per_s * (_FRAME_S + len(listeners) * delivery_s) * plan.speed


def ports_of(plan: Plan, shares: Mapping[str, Collection[str]]) -> dict[str, list[Port]]:
    return {name: part_of(plan, channels).ports for name, channels in shares.items()}


def part_of(plan: Plan, channels: Collection[str]) -> Plan:
    """The plan as the arbiter of these channels sees it: with their ports and link events alone."""
    part = copy.copy(plan)
    part.channels = [channel for channel in plan.channels if channel.name in channels]
    held = set(part.channels)
    part.ports = [port for port in plan.ports if port.channel in held]
    part.link_events = [event for event in plan.link_events if event.ports[0].channel in held]
    return part
