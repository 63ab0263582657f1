"""Where the time of mall.yaml in `sim` goes, and the least that it could be, beside ns-2. Needs ns2.

One run records every call that a client gets, and every frame that is offered to the medium. The calls are
then made again on new clients alone, and the frames offered to a new medium that delivers to nobody. Live
runs share both parts, so their sum would remain even if all that belongs to `sim` cost nothing.
"""

import argparse
import gc
import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest import mock

from sim_speed import MALLS, ns2_s, scaled

from skyhop.client.node import Client
from skyhop.content import MemoryStore
from skyhop.protocol.node import Node
from skyhop.runtime.agenda import Agenda
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.nodes import build_node
from skyhop.testbed.backends.sim import Simulation
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import Port
from skyhop.testbed.scenario.plan.plan import Plan

EVENTS = "start", "hear", "overhear", "wake", "request"
Call = tuple[str, str, tuple[Any, ...]]  # node, event, arguments
Offer = tuple[float, Port, int]  # time, sender, bytes


def record(plan: Plan) -> tuple[Simulation, list[Call], list[Offer]]:
    calls: list[Call] = []
    offers: list[Offer] = []

    def recording(event: str, method: Callable[..., None]) -> Callable[..., None]:
        def call(client: Client, *arguments: Any) -> None:
            calls.append((client.name, event, arguments))
            method(client, *arguments)

        return call

    def offer(now: float, sender: Port, frame: object, size_bytes: int) -> None:
        offers.append((now, sender, size_bytes))
        Medium.offer(simulation.medium, now, sender, frame, size_bytes)

    simulation = Simulation(plan)
    recorders = {event: recording(event, getattr(Client, event)) for event in EVENTS}
    with mock.patch.multiple(Client, **recorders), mock.patch.object(simulation.medium, "offer", offer):
        simulation.run()
    return simulation, calls, offers


def loop_s(calls: list[tuple[Callable[..., object], tuple[Any, ...], Node]]) -> float:
    began = time.monotonic()
    for method, arguments, node in calls:
        method(*arguments)
        if node.outbox:
            node.outbox.clear()
    return time.monotonic() - began


def clients_s(original: Simulation, calls: list[Call]) -> float:
    """Less the time of the loop that makes the calls."""
    plan = original.plan
    nodes = {site.name: build_node(plan, site, lambda _: MemoryStore(), 0).node for site in plan.clients}
    methods = {(name, event): getattr(node, event) for name, node in nodes.items() for event in EVENTS}
    taken_s = loop_s([(methods[name, event], arguments, nodes[name]) for name, event, arguments in calls])
    for site in plan.clients:
        assert nodes[site.name].counters == original.lives[site].runner.node.counters, "another course"
    return taken_s - loop_s([(lambda *_: None, arguments, nodes[name]) for name, _, arguments in calls])


def medium_s(original: Simulation, offers: list[Offer]) -> float:
    plan, agenda = original.plan, Agenda()
    medium = Medium(plan.channels, plan.scenario.seed, agenda, lambda now, frame, ports, corrupt: None)
    medium.stations_hear, began = False, time.monotonic()
    for now, sender, size_bytes in offers:
        agenda.run_until(now)
        medium.offer(now, sender, None, size_bytes)
    taken_s = time.monotonic() - began
    assert sum(sum(channel.frames) for channel in medium.channels.values()) > 0.99 * len(offers)
    return taken_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the warm-up and the measured time")
    plan = make_plan(MALLS["disc"], changes=scaled(parser.parse_args().scale))
    whole_s = Simulation(plan).run().wall_s
    gc.disable()  # it would walk the records
    original, calls, offers = record(plan)
    simulated_s = offers[-1][0]
    parts_s = {"clients alone": clients_s(original, calls), "medium alone": medium_s(original, offers)}
    peer_s, _ = ns2_s(simulated_s)
    kinds = Counter(type(given[2]).__name__ if event == "hear" else event for _, event, given in calls)
    print(f"{simulated_s:.0f} s, {len(offers):,} frames, {len(calls):,} calls:", dict(kinds.most_common()))
    for part, taken_s in (parts_s | {"both": sum(parts_s.values()), "whole simulation": whole_s}).items():
        print(f"{part:17} {taken_s:5.1f} s, {taken_s / peer_s:.2f} of ns-2's {peer_s:.1f} s")


if __name__ == "__main__":
    main()
