"""Experiments on Shaper with real frames, which test_tc.py judges. Prints JSON.

unshare -Urn python tests/testbed/backends/kernel/experiments.py bpf
python tests/uml.py python tests/testbed/backends/kernel/experiments.py netem
"""

import contextlib
import dataclasses
import errno
import itertools
import json
import socket
import statistics
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.kernel.tc import Shaper
from skyhop.testbed.backends.kernel.tools import run_batch, run_tool
from skyhop.testbed.medium.impairment import Impairment
from skyhop.testbed.medium.link import Link

ETHER_TYPE = 0x88B5  # for local experiments
HEADER = b"\xff" * 6 + b"\x02\0\0\0\0\x01" + ETHER_TYPE.to_bytes(2)
SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
CHANNEL_BPS = 2e6
READ_BACK = {
    "everything": Link(0.05, 0.01, 0.0001, None, 2e6, 0.01, 0.02, 0.03),
    "usual": Link(0.05, 0.01, 0.0001, None, 2e6, corrupt=0.02, queue_frames=10),
    "disorder": Link(0.05, duplicate=0.01, reorder=0.03),
    "bursts": Link(loss=0.1, burst=4),
    "rare_bursts": Link(loss=0.00001, burst=100),
    "wide_jitter": Link(10, 5),
    "long_queue": Link(rate_bps=1e6, queue_frames=1000),
    "slow": Link(rate_bps=100),
    "no_delay": Link(jitter_s=0.01),
    "plain": Link(),
}


class Wire:
    """A veth whose near end is shaped. Arrivals carry the kernel's time, so a busy host moves them little."""

    def __init__(self, name, netem, speed=1.0):
        self.name, self.shaper = name, Shaper(speed, netem)
        # With no address, the kernel sends nothing of its own.
        steps = [
            f"link set dev {end} {step}"
            for end in (name, f"{name}-far")
            for step in ("addrgenmode none", "up")
        ]
        run_batch("ip", [f"link add name {name} type veth peer name {name}-far", *steps])
        self.near, self.far = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in range(2))
        self.near.bind((name, 0))
        self.near.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**22)
        self.near.setblocking(False)
        self.far.bind((f"{name}-far", ETHER_TYPE))
        self.far.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        with contextlib.suppress(PermissionError):  # only real root may, and only netem's tests need it
            self.far.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**23)
        self.far.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.sent = 0
        self.heard = []  # number, time sent, time heard

    def set(self, link):
        return self.shaper.apply({self.name: link}, CHANNEL_BPS)[self.name]

    def send(self, count, size=60, gap_s=0.0):
        for _ in range(count):
            try:
                self.near.send((HEADER + struct.pack("Id", self.sent, time.time())).ljust(size, b"\0"))
            except OSError as error:
                if error.errno != errno.ENOBUFS:  # the link dropped it
                    raise
            self.sent += 1
            if self.sent % 50 == 0:
                self.listen(0)
            if gap_s:
                time.sleep(gap_s)

    def listen(self, quiet_s):
        self.far.settimeout(quiet_s)
        try:
            while True:
                frame, [(_, _, stamp)], _, _ = self.far.recvmsg(2000, 64)
                seconds, nanoseconds = struct.unpack("ll", stamp)
                self.heard.append((*struct.unpack_from("Id", frame, 14), seconds + nanoseconds / 1e9))
        except (TimeoutError, BlockingIOError):
            pass

    def tally(self):
        """Waits until tc holds nothing more."""
        while True:
            self.listen(0.05)
            if not any(
                q["qlen"] for q in json.loads(run_tool("tc", "-j", "-s", "qdisc", "show", "dev", self.name))
            ):
                self.listen(0.05)
                return {
                    "sent": self.sent,
                    "heard": len(self.heard),
                    "dropped": self.shaper.dropped()[self.name],
                }


def read_back(netem):
    wire = Wire("read", netem, speed=2)
    steps = {}
    for name, link in READ_BACK.items():
        applied = wire.set(link)
        qdiscs = json.loads(run_tool("tc", "-j", "qdisc", "show", "dev", "read"))
        steps[name] = dataclasses.asdict(applied) | {
            "asked": dataclasses.asdict(link),
            "same": wire.shaper.read("read") == applied,
            "kernel": {q["kind"]: q["options"] for q in qdiscs},
        }
    return steps


def refused_change(netem):
    """tc fails on the second device, after it has changed the first."""
    wire = Wire("refuse", netem)
    wire.set(Link(delay_s=0.01, loss=0.1, rate_bps=1e6))
    try:
        wire.shaper.apply(
            dict.fromkeys(["refuse", "no-such"], Link(0.5, loss=0.5, rate_bps=2e6)), CHANNEL_BPS
        )
    except SkyhopError:
        return dataclasses.asdict(wire.shaper.read("refuse").in_force)


def loss_with_duplicates(netem):
    """Through the arbiter's part of the link, and then tc's."""
    wire, arbiter = Wire("twice", netem), Impairment("seed")
    arbiter.link = wire.set(Link(loss=0.2, duplicate=0.5)).remainder
    for number in range(3000):
        for _ in arbiter.arrivals(0, 60):
            wire.sent = number
            wire.send(1)
    wire.listen(0.05)
    return {"distinct": len({heard[0] for heard in wire.heard}) / 3000, "copies": len(wire.heard) / 3000}


def widest_jitter_in_netem(netem):
    wire = Wire("jitter", netem)
    mechanisms = wire.set(Link(0.02, 0.02)).mechanisms
    wire.send(1000)
    wire.tally()
    return {"by": mechanisms["jitter"], "mean_s": statistics.mean(heard - at for _, at, heard in wire.heard)}


def short_queue(netem):
    wire = Wire("short", netem)
    wire.set(Link(rate_bps=4e5, queue_frames=5))
    wire.send(40, size=1514)
    return wire.tally()


def meddling(netem):
    """A qdisc of the user's own, below ours, contradicts the link."""
    wire = Wire("meddle", netem)
    wire.set(Link(rate_bps=1e6))
    run_batch("tc", ["qdisc add dev meddle parent 2:1 handle 9: tbf rate 80kbit burst 3000 limit 9000"])
    seen = {"read_bps": wire.shaper.read("meddle").in_force.rate_bps}
    try:
        wire.set(Link(rate_bps=1e6))
    except SkyhopError as error:
        seen["error"] = str(error)
    return seen


def loss(netem):
    results = {}
    for name, share, count in (("rare", 0.005, 5000), ("cut", 1.0, 50)):
        wire = Wire(name, netem)
        wire.set(Link(loss=share))
        wire.send(count)
        results[name] = wire.tally()
    return results


def overload(netem):
    wire = Wire("over", netem, speed=2)
    wire.set(Link(rate_bps=5e5))
    wire.send(200, size=1514)
    tally = wire.tally()
    gaps_s = [b[2] - a[2] for a, b in itertools.pairwise(wire.heard)]
    return tally | {"rate_bps": 1514 * 8 / statistics.median(gaps_s)}


def change_in_flight(netem):
    wire = Wire("change", netem)
    wire.set(Link(delay_s=0.5, rate_bps=1e5))
    wire.send(100, size=1514)
    wire.set(Link(loss=1e-9, rate_bps=2e5))
    wire.listen(0)
    before = len(wire.heard)
    wire.set(Link())
    return wire.tally() | {"heard_before": before}


def change_under_traffic(netem):
    wire = Wire("busy", netem)
    wire.shaper.prepare(["busy"])
    with ThreadPoolExecutor(1) as pool:
        changes = pool.map(wire.set, [Link(rate_bps=1e8), Link(loss=1e-9)])
        done = pool.submit(list, changes)
        while not done.done():
            wire.send(1, gap_s=0.001)
        done.result()
    return wire.tally()


def long_delay(netem):
    """More small frames than netem's default limit, all in flight at once."""
    wire = Wire("long", netem)
    wire.set(Link(delay_s=1.0))
    wire.send(int(CHANNEL_BPS / 8 / 60))
    return wire.tally()


def bursts(netem):
    wire = Wire("bursts", netem)
    wire.set(Link(loss=0.2, burst=5))
    wire.send(4000)
    tally = wire.tally()
    numbers = [number for number, _, _ in wire.heard]
    gaps = [b - a - 1 for a, b in itertools.pairwise(numbers) if b > a + 1]
    return tally | {"burst": statistics.mean(gaps)}


def untouched(netem):
    wire = Wire("bare", netem)
    wire.set(Link())
    return [q["kind"] for q in json.loads(run_tool("tc", "-j", "qdisc", "show", "dev", "bare"))]


def main(path):
    devices = run_tool("ip", "-brief", "link")
    results = {"probe": {"netem": Shaper().netem, "clean": run_tool("ip", "-brief", "link") == devices}}
    netem = path == "netem"
    own = (
        [long_delay, bursts, widest_jitter_in_netem] if netem else [untouched, meddling, change_under_traffic]
    )
    common = [read_back, refused_change, loss, loss_with_duplicates, overload, short_queue, change_in_flight]
    for experiment in [*common, *own]:
        results[experiment.__name__] = experiment(netem)
    print(json.dumps(results))


if __name__ == "__main__":
    main(sys.argv[1])
