"""The sim back end: the same nodes and the same medium, in one process and in virtual time."""

import functools
import gc
import math
import sysconfig
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from paho.mqtt.client import topic_matches_sub

from skyhop.content import MemoryStore, Store
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, UPLINK_INTERFACE, Action, Publish, Send
from skyhop.protocol.wire import (
    HEADER_BYTES,
    Beacon,
    Block,
    Hello,
    Listing,
    Miss,
    Offer,
    Packet,
    Page,
    Reply,
    decode,
    encode,
)
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.runner import Runner
from skyhop.testbed.backends.listeners import Listener, ListenerIndex, deliver_to_one
from skyhop.testbed.backends.nodes import build_node
from skyhop.testbed.backends.workload import RequestGenerator
from skyhop.testbed.measure.journal import Journal
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.meter import channel_windows
from skyhop.testbed.medium.medium import Medium
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.plan.drain import SHORTEST_DRAIN_S, cut_off_clients, drain_s
from skyhop.testbed.scenario.plan.plan import LinkEvent, Plan

Progress = Callable[[float, int], None]  # scenario time, and requests answered so far

_STEPS, _LONGEST_DRAIN_STEP_S = 200, 1.0
_OBJECTS_PER_COLLECTION = 100_000  # nodes make few cycles, and each full collection walks all of them
_MQTT_HEADER_BYTES = 71  # Ethernet, IPv4, TCP with timestamps, and PUBLISH
_BROADCAST_KINDS, _ADDRESSED_KINDS = (Block, Beacon, Page, Listing), (Reply, Miss, Offer)


def _failure(error: Exception) -> str:
    """Names the innermost line that is not a library's, which is the user's own if their policy raised."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(sysconfig.get_path("purelib"))]
    frame = (own or frames)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno}), in a node"


@dataclass(slots=True)
class _RunningNode:
    runner: Runner
    journal: Journal
    incarnation: int


class Simulation:
    """Every packet is encoded and decoded, so nodes hear only what the wire format carries."""

    def __init__(self, plan: Plan, folder: Path | None = None) -> None:
        self.plan, self.measurements, self.agenda = plan, Measurements(plan, "sim", folder), Agenda()
        self.medium = Medium(plan.channels, plan.scenario.seed, self.agenda, self._deliver)
        self.medium.stations_hear = False
        self.ending: BaseException | None = None  # what cut the run short
        self.lives: dict[NodePlan, _RunningNode] = {}
        self._windows = channel_windows(plan, self.medium, self.agenda)
        self._starts: dict[NodePlan, int] = defaultdict(int)
        self._disks: dict[tuple[NodePlan, str], Store] = defaultdict(MemoryStore)
        self._runners: dict[Port, Runner] = {}  # of the living
        self._indexes = {c: ListenerIndex(c.listeners) for c in plan.channels if c.rules and c.listeners}
        self._listeners: dict[Port, Listener] = {}
        self._subscribers: dict[str, list[Port]] = {}
        self._hellos: dict[NodePlan, tuple[Send, Port, Packet, int]] = {}  # each client's latest, as offered
        for port in plan.ports:
            self.medium.set_link(port, port.link)
        for site in plan.sites.values():
            self.agenda.at(-plan.opening_s, self.restart, site)
        for change in plan.link_events:
            self.agenda.at(change.at_s, self._change_links, change)
        for at_s, placement in plan.placements:
            self.agenda.at(at_s, placement.apply, self.medium)
        for event in plan.events:
            if name := event.kill or event.restart:
                self.agenda.at(event.at, self.kill if event.kill else self.restart, plan.sites[name])

    def run(self, progress: Progress | None = None) -> Measurements:
        measurements = self.run_as_far_as_possible(progress)
        if self.ending:
            raise self.ending
        return measurements

    def run_as_far_as_possible(self, progress: Progress | None = None) -> Measurements:
        plan, measurements, began, now = self.plan, self.measurements, time.monotonic(), -math.inf
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        try:
            for step in range(1, _STEPS + 1):
                self._advance(plan.stop_s * (step / _STEPS), progress)
                now = plan.stop_s * (step / _STEPS)
            longest_s, cut_off = drain_s(plan), cut_off_clients(plan)
            end_s, step_s = now + longest_s, min(_LONGEST_DRAIN_STEP_S, longest_s / _STEPS)
            while now < end_s and self._waiting(cut_off if now >= plan.stop_s + SHORTEST_DRAIN_S else ()):
                now = min(end_s, now + step_s)
                self._advance(now, progress)
        except (KeyboardInterrupt, Exception) as error:  # a user's policy may raise anything
            self.ending = error
            measurements.stop_s, measurements.failed = min(plan.stop_s, max(0, now)), True
            how = "interrupted" if isinstance(error, KeyboardInterrupt) else _failure(error)
            measurements.problems.append(
                f"{how} at {measurements.stop_s:.4g} s; the figures cover the time until then"
            )
        finally:
            gc.set_threshold(*thresholds)
        for site in list(self.lives):
            self._collect(site)
        measurements.channels = {name: window.totals() for name, window in self._windows.items()}
        measurements.mechanisms = {channel.name: {"link": "sim"} for channel in plan.channels}
        measurements.wall_s = time.monotonic() - began
        return measurements

    def kill(self, now: float, site: NodePlan) -> None:
        if site in self.lives:
            self._collect(site)
            life = self.lives.pop(site)
            life.runner.stop()
            for port in site.ports.values():
                del self._runners[port]
                if listener := self._listeners.pop(port, None):
                    listener.index.leave(listener)
            life.journal.stop_s = -math.inf
            self.measurements.stopped[site.name] = math.inf

    def restart(self, now: float, site: NodePlan) -> None:
        """With `stores: disk` a node finds its stores as it left them."""
        self.kill(now, site)
        on_disk, incarnation = self.plan.scenario.stores == "disk", self._starts[site]
        self._starts[site] += 1
        if incarnation:
            self.measurements.stopped[site.name] = now
        built = build_node(
            self.plan, site, lambda name: self._disks[site, name] if on_disk else MemoryStore(), incarnation
        )
        journal = Journal(self.plan.stop_s)
        runner = Runner(built.node, self.agenda, functools.partial(self._act, site, journal))
        self.lives[site] = _RunningNode(runner, journal, incarnation)
        self._runners |= dict.fromkeys(site.ports.values(), runner)
        self._subscribers.clear()
        self._listen(site, runner)
        requests = RequestGenerator(self.plan, site, incarnation, journal)
        requests.begin(now, runner, self.agenda, built.interests_shifted, lambda: built.node.counters)

    def _waiting(self, but: Collection[str]) -> bool:
        return any(life.journal.waiting and site.name not in but for site, life in self.lives.items())

    def _listen(self, site: NodePlan, runner: Runner) -> None:
        """A node has the broadcast on one interface at most: sat0 if it has that."""
        port = site.ports.get(SATELLITE_INTERFACE) or site.ports.get(RADIO_INTERFACE)
        if port and port.channel.broadcaster not in (None, port):
            self._listeners[port] = listener = self._indexes[port.channel].join(port, runner)
            runner.catch_up = listener.catch_up
            runner.refilter = functools.partial(listener.index.refilter, listener)

    def _advance(self, until: float, progress: Progress | None) -> None:
        self.agenda.run_until(until)
        for site, life in self.lives.items():
            if life.journal.answers or life.journal.notes:
                self.measurements.add(site.name, *life.journal.take())
        if progress:
            progress(until, self.measurements.served)

    def _collect(self, site: NodePlan) -> None:
        life = self.lives[site]
        self.measurements.add(site.name, *life.journal.take())
        if life.journal.window:
            self.measurements.set_totals(site.name, life.incarnation, life.journal.window.totals())

    def _change_links(self, now: float, change: LinkEvent) -> None:
        for port in change.ports:
            self.medium.set_link(port, change.applied_to(port, self.medium.impairments[port].link))

    def _act(self, site: NodePlan, journal: Journal, now: float, action: Action) -> None:
        if type(action) is Send:
            sent = self._hellos.get(site)
            if sent is None or sent[0] is not action:  # a client says the same hello again and again
                datagram = encode(action.packet)
                sent = action, site.ports[action.interface], decode(datagram), len(datagram) + HEADER_BYTES
                if type(action.packet) is Hello:
                    self._hellos[site] = sent
            self.medium.offer(now, sent[1], sent[2], sent[3])
        elif type(action) is Publish:
            if site.ports[UPLINK_INTERFACE] not in self.medium.off_air:
                self.agenda.at(now, self._publish, action)
        else:
            journal.record(now, action)

    def _publish(self, now: float, message: Publish) -> None:
        if message.topic not in self._subscribers:
            self._subscribers[message.topic] = [
                site.ports[UPLINK_INTERFACE]
                for site, life in self.lives.items()
                if any(topic_matches_sub(topic, message.topic) for topic in life.runner.node.topics)
            ]
        size_bytes = _MQTT_HEADER_BYTES + len(message.topic) + len(message.payload)
        self.medium.carry(now, message, size_bytes, self._subscribers[message.topic])

    def _deliver(self, now: float, frame: Packet | Publish, ports: Sequence[Port], corrupt: bool) -> None:
        if corrupt:  # the receiver's checksum catches it
            return
        if isinstance(frame, Publish):
            for port in ports:
                if runner := self._runners.get(port):
                    runner.catch_up()
                    runner.node.receive(now, frame.topic, frame.payload)
                    runner.settle(now)
        elif not isinstance(frame, _BROADCAST_KINDS):
            self._deliver_to_peers(now, frame, ports)
        elif ports and ports is ports[0].channel.listeners:
            self._indexes[ports[0].channel].deliver(now, frame)
        else:
            for port in ports:
                if listener := self._listeners.get(port):
                    deliver_to_one(now, listener, frame)

    def _deliver_to_peers(self, now: float, packet: Packet, ports: Sequence[Port]) -> None:
        runners, is_hello = self._runners, type(packet) is Hello  # which needs no word of the broadcast
        only_for = packet.to if isinstance(packet, _ADDRESSED_KINDS) else None
        for port in ports:
            if (runner := runners.get(port)) is None:
                continue
            node, wanted = runner.node, runner.filter
            if not is_hello:
                if only_for is not None and wanted and wanted.address != only_for:
                    continue
                runner.catch_up()
            node.hear(now, RADIO_INTERFACE, packet)
            if node.outbox or node.wake_at < runner.armed_at or node.filter is not wanted:
                runner.settle(now)
