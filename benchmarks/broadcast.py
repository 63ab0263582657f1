"""Deliveries per CPU-second to 100 listeners, beside a bare sender that floods a kernel bridge. Needs root.

Both have the same listeners, which only count, and the same frames at the same pace. In Skyhop they take the
clients' places, and the satellite, the arbiter, the broker and the launcher are all charged.
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from host import ISOLATED, busy_cpu_s, descendants

import skyhop

RATE_BPS, DATAGRAM_BYTES = 2e6, 1012
PROBE = [sys.executable, "-S", str(Path(__file__).parent / "peers/probe.py")]
BRIDGE = f"""
set -e; listeners=$1; shift; mount -t tmpfs none /run
ip link add flood type bridge mcast_snooping 0; ip link set flood up
echo 0 >/proc/sys/net/bridge/bridge-nf-call-iptables || true
ip address add 10.1.0.1/16 dev flood; ip route add 224.0.0.0/4 dev flood
for n in $(seq $listeners); do
  ip netns add n$n; ip link add p$n master flood up type veth peer name sat0 netns n$n
  ip -n n$n address add 10.1.$((n / 250 + 1)).$((n % 250 + 1))/16 dev sat0; ip -n n$n link set sat0 up
  ip netns exec n$n "$@" count sat0 &
done
exec "$@" send 239.255.77.2 100000 {(DATAGRAM_BYTES + 42) * 8 / RATE_BPS} {DATAGRAM_BYTES}
"""


def deliveries_per_cpu_s(output: int, listeners: int, span_s: float) -> float:
    """`output` is a pipe that all the listeners write to."""
    with open(output) as lines:
        for _ in range(listeners):
            lines.readline()
        counters = [
            process
            for process in descendants(os.getpid())
            if Path(f"/proc/{process}/cmdline").read_bytes().split(b"\0")[1:4:2] == [b"-S", b"count"]
        ]

        def heard() -> int:
            for process in counters:
                os.kill(process, signal.SIGUSR1)
            return sum(int(lines.readline()) for _ in counters)

        time.sleep(2)
        before, began_s = heard(), busy_cpu_s()
        time.sleep(span_s)
        cpu_s = busy_cpu_s() - began_s
        return (heard() - before) / cpu_s


def through_skyhop(listeners: int, span_s: float) -> float:
    scenario = {
        "version": 1,
        "duration": "1h",
        "catalogue": {"items": 100, "size": "1000B"},
        "satellite": {"rate": f"{RATE_BPS}bit"},
        "cells": {"a": {"clients": {"count": listeners}}},
    }
    output, into = os.pipe()
    with tempfile.TemporaryDirectory() as out, skyhop.Testbed(scenario, out=out, report=False) as testbed:
        for node in testbed.nodes[1:]:
            testbed.kill(node)
        commands = [testbed.command(node, [*PROBE, "count", "sat0"]) for node in testbed.nodes[1:]]
        processes = [subprocess.Popen(command, stdout=into) for command in commands]
        figure = deliveries_per_cpu_s(output, listeners, span_s)
        for process in processes:
            process.terminate()
        for process in processes:
            process.wait()
    return figure


def through_bridge(listeners: int, span_s: float) -> float:
    output, into = os.pipe()
    with subprocess.Popen([*ISOLATED, "sh", "-c", BRIDGE, "sh", str(listeners), *PROBE], stdout=into) as bare:
        try:
            return deliveries_per_cpu_s(output, listeners, span_s)
        finally:
            bare.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--listeners", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    rounds = [
        [measure(options.listeners, options.seconds) for measure in (through_skyhop, through_bridge)]
        for _ in range(options.rounds)
    ]
    own, bare = map(statistics.median, zip(*rounds, strict=True))
    print(f"deliveries per CPU-second: Skyhop {own:,.0f}, bare bridge {bare:,.0f}, ratio {own / bare:.2f}")


if __name__ == "__main__":
    main()
