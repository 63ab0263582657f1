"""An unattended client that is handed a broadcast by hand."""

import math

from on_air import KEY, carousel, sent

from skyhop.client.cache import CacheSettings
from skyhop.client.node import ClientSettings
from skyhop.client.policies.lru import Lru
from skyhop.client.unattended import UnattendedClient
from skyhop.protocol.cache import Capacity
from skyhop.protocol.node import NotFound, Request


def unattended(store, mirror=None, key=KEY, items=math.inf):
    settings = ClientSettings(key, "sat0", CacheSettings(Capacity(items), Lru), 10**7)
    client = UnattendedClient("client", settings, store, mirror)
    client.start(0.0)
    return client


def broadcast(contents, edition=0, **options):
    return [packet for _, packet in sent(carousel(contents, edition=edition, **options), 0.3)]


def hear(client, packets, now=0.0):
    for packet in packets:
        client.hear(now, "sat0", packet)


def answers(client):
    return [404 if isinstance(action, NotFound) else action.content.read() for action in client.take()]


def ask(client, now, *names):
    for name in names:
        client.request(now, Request(hash(name), name))
    return answers(client)
