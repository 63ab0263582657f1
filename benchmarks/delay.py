"""The error of a 50 ms one-way delay, beside vde's wirefilter. Needs root, vde-switch and vde-wirefilter.

The same probe crosses both, in turn, at about 100 and at 1,000 frames a second. At the lower rate the arbiter
can afford to wait awake for each frame. Skyhop uses netem where the kernel has it; the output says which.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from host import ISOLATED

import skyhop

DELAY_MS, SETTLING_S = 50, 0.3
GAPS_S = (0.0103, 0.001)
PROBE = [sys.executable, str(Path(__file__).parent / "peers/probe.py")]
SCENARIO = {
    "version": 1,
    "duration": "1h",
    "catalogue": {"items": 1, "size": "1000B"},
    "satellite": {"rate": "10kbit"},
    "cells": {
        "a": {"clients": {"count": 2}, "mesh": {"rate": "100gbit"}, "link": {"delay": f"{DELAY_MS}ms"}}
    },
}
WIREFILTER = f"""
set -e; count=$1; gap=$2; shift 2; mount -t tmpfs none /run
ip tuntap add near mode tap; ip tuntap add far mode tap
vde_switch --daemon --hub --tap near --sock /run/switch </dev/null >&2
sleep 600 | wirefilter -v /run/switch:tap://far -d {DELAY_MS} >/dev/null &
sleep 1; ip netns add other; ip link set far netns other
ip address add 10.2.0.1/16 dev near; ip link set near up
ip -n other address add 10.2.0.2/16 dev far; ip -n other link set far up
ip netns exec other "$@" delays $count &
sleep 1; "$@" send 10.2.0.2 $count $gap 100; wait $!
"""


def errors_ms(output: str, gap_s: float) -> list[float]:
    """The first few wait for ARP."""
    return [int(delay_ns) / 1e6 - DELAY_MS for delay_ns in output.split()[round(SETTLING_S / gap_s) :]]


def through_skyhop(count: int, gap_s: float) -> tuple[str, list[float]]:
    with tempfile.TemporaryDirectory() as out, skyhop.Testbed(SCENARIO, out=out, report=False) as testbed:
        listen = testbed.command("a-2", [*PROBE, "delays", str(count)])
        with subprocess.Popen(listen, stdout=subprocess.PIPE, text=True) as listener:
            assert listener.stdout and listener.stdout.readline()
            testbed.exec(
                "a-1", [*PROBE, "send", testbed.address("a-2"), str(count), str(gap_s), "100"], check=True
            )
            mechanism = testbed.show_link("a-2")[0]["mechanisms"]["delay"]
            return f"Skyhop ({mechanism})", errors_ms(listener.stdout.read(), gap_s)


def through_wirefilter(count: int, gap_s: float) -> tuple[str, list[float]]:
    command = [*ISOLATED, "sh", "-c", WIREFILTER, "sh", str(count), str(gap_s), *PROBE]
    return "wirefilter", errors_ms(subprocess.check_output(command, text=True), gap_s)


def compare(gap_s: float, seconds: float, rounds: int) -> None:
    errors: dict[str, list[float]] = {}
    for _ in range(rounds):
        for measure in (through_skyhop, through_wirefilter):
            name, found = measure(round((seconds + SETTLING_S) / gap_s), gap_s)
            errors.setdefault(name, []).extend(found)
    figures = {name: np.percentile(np.abs(found), [50, 99]) for name, found in errors.items()}
    print(f"At {1 / gap_s:,.0f} frames/s")
    for name, (median, high) in figures.items():
        print(f"{name:18} error: median {median:.3f} ms, 99% {high:.3f} ms ({len(errors[name])} datagrams)")
    print("ratio: median {:.2f}, 99% {:.2f}".format(*np.divide(*figures.values())))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6, help="of each round")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    for gap_s in GAPS_S:
        compare(gap_s, options.seconds, options.rounds)


if __name__ == "__main__":
    main()
