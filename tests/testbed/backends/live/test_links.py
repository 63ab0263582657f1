"""The live medium under a user's own traffic."""

import re
import sys
import time

import pytest
from runs import TINY

import skyhop

pytestmark = pytest.mark.needs("namespaces", "ping")

SEND = """
import socket, sys
sock = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(int(sys.argv[2])):
    sock.sendto(bytes(1400), (sys.argv[1], 9000))
"""
CELLS = {
    "gap": {
        "station": {"rate": "500kbit", "cache": "100%", "segment": "100ms", "silence": "20ms"},
        "clients": {"count": 1},
        "requests": {"rate": "1/s"},
    },
    "room": {"clients": {"count": 3}, "mesh": {"rate": "100mbit"}},
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    changes = {"cells": CELLS, "duration": "10min", "satellite.rate": "100kbit"}
    with skyhop.Testbed(TINY, changes=changes, out=tmp_path_factory.mktemp("lab"), report=False) as testbed:
        yield testbed


def burst(lab, sender, receiver, frames):
    lab.exec(sender, [sys.executable, "-S", "-c", SEND, lab.address(receiver), str(frames)], check=True)


def least_ping_s(lab, sender, receiver):
    output = lab.exec(sender, ["ping", "-qc3", "-i0.2", "-W20", lab.address(receiver)], check=True).stdout
    return float(re.search(r"= ([\d.]+)/", output)[1]) / 1e3


def test_the_delay_of_a_full_channel_recovers_from_a_burst(lab):
    least_ping_s(lab, "gap-1", "gap-station")
    burst(lab, "gap-station", "gap-1", 70)  # 1.6 s of airtime
    time.sleep(2.5)
    assert least_ping_s(lab, "gap-1", "gap-station") < 0.6


def test_unicast_for_others_leaves_a_nodes_rate_alone(lab):
    lab.set_link("room-2", rate="100kbit")
    least_ping_s(lab, "room-1", "room-3")
    burst(lab, "room-1", "room-3", 100)  # 11.5 s at that rate
    assert least_ping_s(lab, "room-1", "room-2") < 1


def test_a_short_queue_bounds_the_wait(lab):
    [link] = lab.set_link("room-3", rate="100kbit", queue=4)
    assert (link["queue_frames"], link["mechanisms"]["queue"]) == (4, "tbf")
    least_ping_s(lab, "room-1", "room-3")
    burst(lab, "room-1", "room-3", 100)
    time.sleep(0.3)  # until the queue has room for a ping
    assert least_ping_s(lab, "room-1", "room-3") < 1
