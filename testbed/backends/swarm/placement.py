"""Which host each cell runs on, and how the arbiters there are joined.

The first host has the satellite and the broker. The arbiters form a tree below the satellite's, in which one
branch leads to each other host, so that a frame crosses to a host once.
"""

import copy
import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

from skyhop.content import BLOCK_BYTES
from skyhop.errors import InputError
from skyhop.protocol.node import RADIO_INTERFACE
from skyhop.testbed.backends.docker.uploads import WORK
from skyhop.testbed.backends.live.control import ARBITER
from skyhop.testbed.backends.live.shares import load
from skyhop.testbed.backends.swarm.manager import SwarmHost
from skyhop.testbed.medium.topology import air_groups
from skyhop.testbed.scenario.plan.plan import Plan
from skyhop.testbed.scenario.section import nearest

SHARES_FILE = WORK / "shares.json"  # in each arbiter's container
# Rough processor times, like those of `shares`.
_NODE_SHARE, _HEARING_S, _REQUEST_S = 1e-3, 35e-6, 200e-6


class Share(NamedTuple):
    """An arbiter, and the nodes whose interfaces all end at it."""

    arbiter: str
    host: str
    nodes: Sequence[str]
    parent: str | None  # the arbiter from which it gets what the satellite sends


def place(plan: Plan, hosts: Sequence[SwarmHost]) -> list[Share]:
    """The satellite's share comes first. A host with nothing to do has none."""
    groups = _deal(plan, hosts)
    nodes: dict[str | None, list[str]] = {}
    for name, site in plan.sites.items():
        nodes.setdefault(site.cell, []).append(name)
    shares: list[Share] = []
    for host in hosts:
        parts = [nodes[None]] if host == hosts[0] and None in nodes else []
        parts += [[name for cell in group for name in nodes[cell]] for group in groups[host]]
        if parts and plan.scenario.containers != "cell":
            parts = [[name for part in parts for name in part]]
        first = len(shares)
        for part in parts:
            parent = shares[first if len(shares) > first else 0].arbiter if shares and None in nodes else None
            shares.append(
                Share(f"{ARBITER}{len(shares) + 1}" if shares else ARBITER, host.name, part, parent)
            )
    return shares


def below(shares: Sequence[Share], arbiter: str) -> list[Share]:
    """The arbiter's share, and those that hear the satellite through it."""
    found: dict[str, Share] = {}
    for share in shares:  # a parent comes before its children
        if share.arbiter == arbiter or share.parent in found:
            found[share.arbiter] = share
    return list(found.values())


def part_for(plan: Plan, nodes: Collection[str]) -> Plan:
    """The plan with these nodes' ports alone. A channel keeps its broadcaster, wherever that is."""
    part = copy.copy(plan)
    held = {port: None for name in nodes for port in plan.sites[name].ports.values()}
    part.ports = sorted(held, key=lambda port: port.number)
    used = {port.channel for port in held}
    part.channels = [
        channel
        if channel.interface == RADIO_INTERFACE
        else dataclasses.replace(channel, listeners=[port for port in channel.listeners if port in held])
        for channel in plan.channels
        if channel in used
    ]
    part.link_events = [event for event in plan.link_events if event.ports[0] in held]
    return part


def expected_load(plan: Plan, name: str) -> float:
    """The cores that a cell keeps busy."""
    cell, radio = plan.cells[name], next(each for each in plan.channels if each.name == f"radio/{name}")
    clients = cell.section.clients.count
    sky_bps = plan.satellite.rate_bps if plan.satellite else 0.0
    heard_bps = sky_bps + clients * (
        cell.pacing.rate_bps / cell.timetable.stretch if cell.pacing else sky_bps
    )
    busy = heard_bps / 8 / BLOCK_BYTES * _HEARING_S + cell.demand.rate * _REQUEST_S
    return load(plan, radio) + busy * plan.speed + clients * _NODE_SHARE


def _deal(plan: Plan, hosts: Sequence[SwarmHost]) -> dict[SwarmHost, list[list[str]]]:
    """Pinned cells first; then the heaviest, each to the host whose cores it leaves least busy."""
    radios = [channel for channel in plan.channels if channel.interface == RADIO_INTERFACE]
    groups = [[str(channel.ports[0].site.cell) for channel in group] for group in air_groups(radios)]
    weighed = [
        (_pin(plan, group, hosts), sum(expected_load(plan, c) for c in group), group) for group in groups
    ]
    loads = {host: _NODE_SHARE / 2 * (host == hosts[0]) for host in hosts}
    dealt: dict[SwarmHost, list[list[str]]] = {host: [] for host in hosts}
    for pin, busy, group in sorted(weighed, key=lambda entry: (entry[0] is None, -entry[1])):
        host = pin or min(hosts, key=lambda host: (loads[host] + busy) / host.cores)
        loads[host] += busy
        dealt[host].append(group)
    return dealt


def _pin(plan: Plan, group: list[str], hosts: Sequence[SwarmHost]) -> SwarmHost | None:
    by_name = {host.name: host for host in hosts}
    pins = {pin: cell for cell in group if (pin := plan.cells[cell].section.host) is not None}
    for pin, cell in pins.items():
        if pin not in by_name:
            raise InputError(
                f"cells.{cell}.host: the swarm has no host {pin!r} that is ready; {nearest(pin, by_name)}"
            )
    if len(pins) > 1:
        one, other, *_ = pins.values()
        raise InputError(f"cells.{other}.host: it shares the air with {one}, so give both the same host")
    return next((by_name[pin] for pin in pins), None)
