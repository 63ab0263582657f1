"""Real clients and a real carousel, joined by links that a test chooses. Every packet crosses the wire."""

import functools
import itertools
import random

from skyhop.client.cache import CacheSettings
from skyhop.client.node import Client, ClientSettings
from skyhop.client.policies import POLICIES
from skyhop.content import MemoryStore
from skyhop.mesh import hrw
from skyhop.mesh.lookup import MeshSettings
from skyhop.protocol.broadcaster import Pacing, segment_for_blocks_s
from skyhop.protocol.cache import Capacity
from skyhop.protocol.carousel import Carousel
from skyhop.protocol.catalogue import public_key
from skyhop.protocol.node import RADIO_INTERFACE, Request, Send, Served
from skyhop.protocol.timetable import Timetable
from skyhop.protocol.wire import Block, decode, encode, frame_bytes
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.runner import Runner

SECRET, RATE_BPS, HOP_S = bytes(32), 8e6, 0.001


def name_of(item):
    return f"item-{item}"


def ranked(item, count):
    """Names of nodes, from the lowest weight for the item to the highest."""
    names = [f"node-{n}" for n in range(count)]
    return sorted(names, key=lambda name: hrw.weight(hrw.key(name), hrw.key(name_of(item))))


def segmented(blocks, silence_s):
    return Pacing(RATE_BPS, Timetable(segment_for_blocks_s(blocks, 1200, RATE_BPS), silence_s), blocks)


class Rig:
    """By default one block is broadcast every 100 s, so that only peers can answer soon."""

    def __init__(self, sizes=(1000,) * 8, pacing=None, **carousel):
        self.agenda, self.now = Agenda(), -1.0
        self.links = set()  # (sender, hearer)
        self.lose = lambda hearer, packet: False
        self.sent = []  # (time, sender, packet)
        self.served = {}  # by request: (time, Served)
        self.runners = {}
        store, self._ids = MemoryStore(), itertools.count()
        self.contents = [
            store.create(name_of(n), 1, random.Random(n).randbytes(size)) for n, size in enumerate(sizes)
        ]
        self.station = Carousel(
            "station", RADIO_INTERFACE, pacing or segmented(1, 100), self.contents, SECRET, **carousel
        )
        self._start(self.station)

    def add(self, *names, policy="hrw", room=4, popularity="announced", guard_s=None, **mesh):
        kind = POLICIES[policy]
        cache = CacheSettings(Capacity(items=room), kind, popularity)
        peers = MeshSettings(RATE_BPS, **mesh) if kind.cooperates else None
        settings = ClientSettings(public_key(SECRET), RADIO_INTERFACE, cache, 1 << 20, peers, 0, guard_s)
        for name in names:
            self._start(Client(name, settings, MemoryStore()))

    def __getitem__(self, name):
        return self.runners[name].node

    def chain(self, *names):
        for a, b in itertools.pairwise(names):
            self.links |= {(a, b), (b, a)}

    def give(self, name, item):
        self[name].received(self.now, item, self.contents[item])

    def holds(self, name):
        return {item for item in range(len(self.contents)) if self[name].held(item)}

    def run(self, span_s):
        self.now += span_s
        self.agenda.run_until(self.now)

    def ask(self, name, item, wait_s=0.5):
        """The request's number."""
        number = next(self._ids)
        self[name].request(self.now, Request(number, name_of(item)))
        self.runners[name].settle(self.now)
        self.run(wait_s)
        return number

    def answer(self, number):
        """(source, hops), or None."""
        served = self.served.get(number)
        return served and (served[1].source, served[1].hops)

    def packets(self, kind, sender=None):
        return [packet for _, name, packet in self.sent if type(packet) is kind and sender in (None, name)]

    def hear(self, now, name, packet):
        if self[name].tuned or type(packet) is not Block:
            self[name].hear(now, RADIO_INTERFACE, decode(encode(packet)))
            self.runners[name].settle(now)

    def _start(self, node):
        self.runners[node.name] = runner = Runner(node, self.agenda, functools.partial(self._act, node.name))
        self.agenda.at(self.now, lambda now: (node.start(now), runner.settle(now)))

    def _act(self, sender, now, action):
        if type(action) is Served:
            self.served[action.request] = now, action
        elif type(action) is Send:
            packet, broadcast = action.packet, sender == "station"
            self.sent.append((now, sender, packet))
            delay_s = frame_bytes(packet) * 8 / RATE_BPS if broadcast else HOP_S
            for name in self.runners:
                in_range = broadcast or (sender, name) in self.links
                if name not in (sender, "station") and in_range and not self.lose(name, packet):
                    self.agenda.at(now + delay_s, self.hear, name, packet)
