import random

import msgpack
import pytest
from uplink_cases import CLIENT, uplink
from uplink_run import UplinkRun

from skyhop.protocol.node import Request
from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.messages import Ack, Address, decode, encode
from skyhop.protocol.uplink.topics import client_topic

# As release 0.1.0 encoded them.
FIRST_RELEASE = {
    "9801a56665746368a16302a16104cb4004000000000000a161": ("Fetch", ("a", 4, 2.5, "a")),
    "9c01a472656164a16302a16104cb4004000000000000a16107c3cb401a000000000000cb401e000000000000": (
        "Read",
        ("a", 4, 2.5, "a", 7, True, 6.5, 7.5),
    ),
    "9b01a57265706c79a16302a16104cb400400000000000006c40178c309": (
        "ItemReply",
        ("a", 4, 2.5, 6, b"x", True, 9),
    ),
    "9601a76d697373696e67a16302a16104": ("Missing", ("a", 4)),
    "9801a470757368a16302a1610405c40178": ("Push", ("a", 4, 5, b"x")),
    "9601aa696e76616c6964617465a16302a16104": ("Invalidate", ("a", 4)),
    "9701a361636ba16302a1610405": ("Ack", ("a", 4, 5)),
    "9801a464726f70a16302a161040506": ("Drop", ("a", 4, 5, 6)),
    "9701a572656e6577a16302a16104cb4004000000000000": ("Renew", ("a", 4, 2.5)),
    "9801a772656e65776564a16302a16104cb400400000000000006": ("Renewed", ("a", 4, 2.5, 6)),
    "9701a5636865636ba1630203cb3ff800000000000081a16101": ("Check", (3, 1.5, {"a": 1})),
    "9701a76368616e676573a1630203cb3ff800000000000081a1619201c40178": ("Changes", (3, 1.5, {"a": (1, b"x")})),
}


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
        [1, "jointread", "c", 2, 1, 0.0, [7], {}, 0, 9],
        [1, "jointpush", "c", 2, 1, 0.0, {"a": 2}, {"a": "text"}, []],
        [1, "jointpush", "c", 2, 1, 0.0, {}, {}, [[1, float("inf"), ["a"]]]],
        7,
    ],
)
def test_malformed_messages_are_refused(fields):
    assert decode(msgpack.packb(fields)) is None


@pytest.mark.parametrize("payload", FIRST_RELEASE, ids=lambda payload: FIRST_RELEASE[payload][0])
def test_each_message_of_the_first_release_keeps_its_meaning_and_its_bytes(payload):
    address, message = decode(bytes.fromhex(payload))
    assert (address, (type(message).__name__, tuple(message))) == (("c", 2), FIRST_RELEASE[payload])
    assert encode(address, message).hex() == payload


def test_a_name_cannot_add_topic_levels_or_wildcards():
    assert client_topic("a/+#") == "skyhop/uplink/client/a%2F%2B%23"


@pytest.mark.parametrize("policy", ["sw", "check", "overhear", "joint-sw"])
def test_both_nodes_outlive_messages_with_any_field_replaced(policy):
    draw, seen = random.Random(1), []
    settings = uplink(policy, window=3, users=2, lease_s=4, costs=Costs("connection"))
    run = UplinkRun(settings, lambda sent: seen.append(sent) or [0.0])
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
