"""The nodes' host names, and the /etc/hosts through which they find each other."""

import re
from collections import Counter

from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, UPLINK_INTERFACE
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan

_LONGEST_NAME = 32
_TWO_WAY_FIRST = (RADIO_INTERFACE, UPLINK_INTERFACE, SATELLITE_INTERFACE)
_LOOPBACK = "127.0.0.1 localhost\n::1 localhost ip6-localhost\n"


def host_name(site: NodePlan) -> str:
    """Its name if that is a plain DNS label, or one like it."""
    plain = "-".join(re.findall("[a-z0-9]+", site.name.lower()[:_LONGEST_NAME]))
    plain = plain if plain[:1].isalpha() else f"node-{plain}".rstrip("-")
    return site.name if site.name == plain else f"{plain}--{site.number}"  # no plain name has two dashes


def hosts_file(plan: Plan, interfaces: frozenset[str]) -> str:
    """For a node with these interfaces. A name is an address on one of them if it can be; NAME.sat0 chooses.

    Lookups ignore case, so a node's own name is left out where it would also find another.
    """
    names = {site: dict.fromkeys([host_name(site), site.name]) for site in plan.sites.values()}
    uses = Counter(name.lower() for each in names.values() for name in each)
    lines = []
    for site, (host, *others) in names.items():
        usable = [name for name in others if uses[name.lower()] == 1 and re.fullmatch(r"[\w.-]+", name, re.A)]
        ranked = [interface for interface in _TWO_WAY_FIRST if interface in site.ports]
        ranked.sort(key=lambda interface: interface not in interfaces)
        for interface in ranked:
            bare = [host, *usable] if interface == ranked[0] else []
            full = [f"{name}.{interface}" for name in (host, *usable)]
            lines.append(" ".join([site.ports[interface].address, *bare, *full]) + "\n")
    return _LOOPBACK + "".join(lines)
