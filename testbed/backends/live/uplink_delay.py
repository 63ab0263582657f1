"""How long a client's MQTT connection must wait for each answer across its delayed uplink."""

import math

from skyhop.errors import InputError
from skyhop.protocol.node import UPLINK_INTERFACE
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.plan.plan import Plan

_LONGEST_S = 60.0  # Linux forgets a connection that is still half open after 63 s
_ANSWERS_TO_CONNECT = 3  # TCP's, then MQTT's to connect and to subscribe


def longest_delay_s(plan: Plan, port: Port) -> float:
    """In real seconds, under the scenario's link and its events."""
    link = port.link
    longest_s = link.delay_s + link.jitter_s
    for event in plan.link_events:
        if port in event.ports:
            link = event.applied_to(port, link)
            longest_s = max(longest_s, link.delay_s + link.jitter_s)
    return (longest_s + max((port.trace and port.trace.delays_s) or [0])) / plan.speed


def connecting_s(plan: Plan) -> float:
    """The real time to allow before time 0, so that no request waits for its client to connect."""
    ports = [site.ports[UPLINK_INTERFACE] for site in plan.clients if UPLINK_INTERFACE in site.ports]
    delays_s = [p.link.delay_s + p.link.jitter_s + ((p.trace and p.trace.at(0)[0]) or 0) for p in ports]
    return _ANSWERS_TO_CONNECT * max(delays_s, default=0) / plan.speed


def check_uplink_delays(plan: Plan) -> None:
    """Refuses a run whose clients could never connect."""
    for name, cell in plan.cells.items():
        link = cell.section.uplink and cell.section.uplink.link
        if link and link.delay and link.delay / plan.speed > _LONGEST_S:
            raise InputError(
                f"cells.{name}.uplink.link.delay: TCP cannot connect across {link.delay / plan.speed:g} s "
                f"of real time; use --speed {math.ceil(link.delay / _LONGEST_S * 1e3) / 1e3:g} or more, "
                "or --backend sim"
            )
