import random

import msgpack
import pytest
from uplink_cases import CLIENT, uplink
from uplink_run import UplinkRun

from skyhop.protocol.node import Request
from skyhop.protocol.uplink.messages import Ack, Address, decode, encode
from skyhop.protocol.uplink.topics import client_topic


def test_the_wire_layout_is_the_documented_array():
    assert msgpack.unpackb(encode(Address("c", 2), Ack("a", 3, 4))) == [1, "ack", "c", 2, "a", 3, 4]


@pytest.mark.parametrize(
    "fields",
    [
        [2, "ack", "c", 2, "a", 3, 4],
        [1, "nak", "c", 2, "a", 3, 4],
        [1, "ack", "c", 2, "a", 3],
        [1, "ack", "c", 2, "a", 3, -4],
        [1, "ack", "c" * 256, 2, "a", 3, 4],
        [1, "renew", "c", 2, "a", 3, float("nan")],
        [1, "changes", "c", 2, 1, 0.0, {"a": [1, "text"]}],
        [1, {}, "c", 2],
        7,
    ],
)
def test_malformed_messages_are_refused(fields):
    assert decode(msgpack.packb(fields)) is None


def test_a_name_cannot_add_topic_levels_or_wildcards():
    assert client_topic("a/+#") == "skyhop/uplink/client/a%2F%2B%23"


@pytest.mark.parametrize("policy", ["sw", "check", "overhear"])
def test_both_nodes_outlive_messages_with_any_field_replaced(policy):
    draw, seen = random.Random(1), []
    run = UplinkRun(uplink(policy, window=3, users=2, lease_s=4), lambda sent: seen.append(sent) or [0.0])
    run.play("rrwrrrwww")
    odd = [None, True, 0, 2, 2**64 - 1, -1.0, 1e300, "", "a", "t2", b"", [], {"": 1}, {"": [1, b""]}]
    for _ in range(600):
        message = draw.choice(seen[:40])
        fields = msgpack.unpackb(message.payload)
        fields[draw.randrange(len(fields))] = draw.choice(odd)
        payload = msgpack.packb(fields)
        for node in (run.origin, run.nodes[CLIENT]):
            node.receive(run.now, node.topics[0], payload[: draw.choice([None, None, None, -1])])
        run.nodes[CLIENT].request(run.now, Request(-1, "a"))
        run.play(draw.choice("rw"))
    assert run.origin.counters["uplink_malformed"] > 100
    assert run.nodes[CLIENT].counters["uplink_malformed"] > 100
