"""Broadcasters and listeners joined by hand, for the tests of each."""

import random
from collections import Counter

from skyhop.content import Assembler, MemoryStore
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.carousel import Carousel
from skyhop.protocol.catalogue import public_key
from skyhop.protocol.node import Send
from skyhop.protocol.receiver import Receiver

SECRET = bytes(range(32))
KEY = public_key(SECRET)
MEGABIT = Pacing(1e6)


def data(name, size, version=1):
    return random.Random(f"{name}/{version}").randbytes(size)


def item(name, size=1024, version=1, store=None):
    return (store or MemoryStore()).create(name, version, data(name, size, version))


def carousel(contents, pacing=MEGABIT, edition=0, secret=SECRET):
    node = Carousel("sender", "sat0", pacing, contents, secret, edition)
    node.start(0.0)
    return node


def sent(node, until_s, late_s=0.0):
    """(time, packet) for all that it hands over before `until_s`, if each timer is `late_s` late."""
    frames, now = [], 0.0
    while True:
        frames += [(now, action.packet) for action in node.take() if isinstance(action, Send)]
        if (now := node.wake_at + late_s) >= until_s:
            return frames
        node.wake(now)


class Listener:
    """It wants every item."""

    def __init__(self, store=None):
        self.counters, self.items, self.store = Counter(), {}, store or MemoryStore()
        self.receiver = Receiver(self, KEY, Assembler(self.store, 10**7), self.counters)

    def hear(self, frames):
        for now, packet in frames:
            self.receiver.hear(now, packet)
        return self

    def catalogue_changed(self, now, items):
        pass

    def wants(self, now, item):
        return True

    def received(self, now, item, content):
        self.items[content.entry.name] = content.read()
        self.store.keep(content)
