import math

import pytest
from uplink_cases import uplink

from skyhop.client.uplink.node import UplinkClient
from skyhop.content import MemoryStore
from skyhop.protocol.node import Node, NotFound, Publish, Request, Served
from skyhop.protocol.uplink.messages import ItemReply, decode, encode


def content(version):
    return MemoryStore().create("a", version, b"bytes")


class Broadcast(Node):
    """Serves version 1 at `arrival`. Any packet means that the peers have nothing."""

    def __init__(self, arrival, searching=False):
        super().__init__("c")
        self.arrival, self.searching, self.waiting = arrival, searching, set()

    def expected_wait(self, now, name):
        return max(self.arrival - now, 0)

    def asking_peers(self, name):
        return self.searching

    def hear(self, now, interface, packet):
        self.searching = False

    def request(self, now, request):
        self.waiting.add(request.id)
        self.wake_at = self.arrival
        if self.arrival <= now:
            self.wake(now)

    def cancel(self, now, request):
        self.waiting.remove(request.id)

    def wake(self, now):
        self.outbox += [Served(request, content(1), "station") for request in self.waiting]
        self.waiting, self.wake_at = set(), math.inf


def pulling(broadcast, deadline_s=10, store=None):
    client = UplinkClient("c", uplink("pull"), store or MemoryStore(), broadcast)
    client.start(0)
    client.request(0, Request(1, "a", deadline_s))
    return client


def first_action(client):
    now = 0
    while not client.outbox:
        now = client.wake_at
        client.wake(now)
    return now, client.take()[0]


def reply(client, now, question, version):
    address, fetch = decode(question.payload)
    message = ItemReply("a", fetch.ask, fetch.asked_at, version, b"bytes", False, 0)
    client.receive(now, client.topics[0], encode(address, message))


@pytest.mark.parametrize(
    ("arrival", "deadline_s", "searching", "when", "action"),
    [
        (0, 10, False, 0, Served),
        (9.5, 10, False, 9.5, Served),
        (500, None, False, 500, Served),
        (11, 10, False, 0, Publish),
        (math.inf, 10, False, 0, Publish),
        (11, 10, True, 9, Publish),  # peers get until a round trip before the deadline
    ],
)
def test_the_uplink_is_used_only_when_the_rest_would_be_late(arrival, deadline_s, searching, when, action):
    now, done = first_action(pulling(Broadcast(arrival, searching), deadline_s))
    assert (now, type(done)) == (when, action)


def test_a_failed_search_among_peers_pulls_at_once():
    client = pulling(Broadcast(60, searching=True))
    client.hear(0.1, "radio0", None)
    assert isinstance(client.take()[0], Publish)


def test_a_missed_broadcast_is_noticed_before_the_deadline():
    client = pulling(broadcast := Broadcast(3))
    broadcast.arrival = broadcast.wake_at = 63
    now, action = first_action(client)
    assert (now, type(action)) == (4, Publish)


def test_a_pulled_request_is_served_once_and_withdrawn_from_the_broadcast():
    client = pulling(broadcast := Broadcast(60))
    reply(client, 0.2, client.take()[0], 2)
    assert [(served.request, served.source) for served in client.take()] == [(1, "uplink")]
    assert not broadcast.waiting


def test_the_broadcast_may_still_win_after_a_pull():
    client = pulling(Broadcast(0.5), deadline_s=0.1)
    question = client.take()[0]
    assert first_action(client)[1].source == "station"
    reply(client, 0.6, question, 1)
    assert (client.take(), client.wake_at) == ([], math.inf)


def test_an_older_version_from_the_broadcast_is_not_served_even_after_a_restart():
    client = pulling(Broadcast(60), store=(store := MemoryStore()))
    reply(client, 0.2, client.take()[0], 2)
    assert isinstance(pulling(Broadcast(0), store=store).take()[0], Publish)


def test_a_reply_older_than_the_broadcast_has_served_is_ignored():
    client = pulling(broadcast := Broadcast(60))
    question = client.take()[0]
    client.request(0, Request(2, "a"))
    broadcast.outbox.append(Served(2, content(5), "peer"))
    client.hear(0.1, "radio0", None)
    reply(client, 0.2, question, 4)
    assert [served.request for served in client.take()] == [2]


def test_an_item_that_the_broadcast_does_not_list_is_asked_of_the_origin():
    client = pulling(broadcast := Broadcast(5))
    broadcast.outbox.append(NotFound(1))
    client.hear(0.1, "radio0", None)
    assert isinstance(client.take()[0], Publish)
