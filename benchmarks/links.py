"""How true is a link, measured from inside the nodes with ping and iperf3?

python benchmarks/links.py                               this kernel's mechanisms
python tests/uml.py python benchmarks/links.py --gentle  netem, in user-mode-linux

`--gentle` is for a kernel that carries only some hundred frames a second: a 2 Mbit/s channel in place of
11, and fewer pings. `--quick` takes small samples, for the tests. Names choose among the experiments.
"""

import argparse
import itertools
import json
import math
import queue
import re
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import skyhop

HEADER_BYTES = 42  # Ethernet, IPv4 and UDP, which rates count

Figure = dict[str, Any]
Size = TypeVar("Size")


class Shell:
    """One shell in a node for all its commands, since processes are slow to start in user-mode-linux."""

    def __init__(self, testbed: skyhop.Testbed, node: str) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(testbed.command(node, ["sh"]), **pipes, text=True)

    def lines(self, command: str) -> Iterator[str]:
        print(f"{command}; echo END $?", file=self.process.stdin, flush=True)
        while not (line := next(self.process.stdout)).startswith("END "):
            yield line
        if line != "END 0\n":
            raise RuntimeError(f"'{command}' failed")

    def run(self, command: str) -> str:
        return "".join(self.lines(command))


class Pair:
    """Two clients alone on a channel. The link is the far one's, so it acts one way."""

    def __init__(
        self, testbed: skyhop.Testbed, cell: str, channel_bps: float, quick: bool, gentle: bool
    ) -> None:
        self.testbed, self.channel_bps, self.quick, self.gentle = testbed, channel_bps, quick, gentle
        self.mechanisms = set()
        nodes = f"{cell}-1", f"{cell}-2"
        self.near, self.far = (Shell(testbed, node) for node in nodes)
        self.target, self.address = nodes[1], testbed.address(nodes[1])
        for shell, other in ((self.near, nodes[1]), (self.far, nodes[0])):  # or ARP would be counted too
            address = testbed.address(other)
            mac = bytes([2, 0, *map(int, address.split("."))]).hex(":")
            shell.run(f"ip neighbour replace {address} lladdr {mac} dev radio0")

    def size(self, quick: Size, full: Size) -> Size:
        return quick if self.quick else full

    def count(self, quick: int, full: int) -> int:
        return self.size(quick, full) // (self.size(2, 5) if self.gentle else 1)

    def set(self, **values: object) -> None:
        self.mechanisms |= set(self.testbed.set_link(self.target, **values)[0]["mechanisms"].values())

    def pinging(self, count: int, options: str) -> Iterator[str]:
        return self.near.lines(f"ping -n -c {count} {options} {self.address}")

    def ping(self, count: int, gap_s: float = 0.005, options: str = "") -> list[tuple[int, float]]:
        """The number and the round-trip milliseconds of each reply."""
        options += f" -i {max(gap_s, 0.01) if self.gentle else gap_s}"
        found = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+)", "".join(self.pinging(count, options)))
        return [(int(number), float(time_ms)) for number, time_ms in found]

    def round_trips_ms(self, count: int) -> list[float]:
        return [time_ms for _, time_ms in self.ping(count)]

    def frames(self) -> tuple[int, int]:
        """Sent by the near node, and received by the far one."""
        near, far = (json.loads(shell.run("ip -j -s link show radio0"))[0] for shell in (self.near, self.far))
        return near["stats64"]["tx"]["packets"], far["stats64"]["rx"]["packets"]

    def lost_since(self, before: tuple[int, int], name: str) -> Figure:
        self.ping(1, options="-W 30")  # it comes out behind everything else
        sent, received = (now - then for now, then in zip(self.frames(), before, strict=True))
        return figure(f"{name}: lost of {sent}", 0, sent - received, 0)

    def iperf(self, frame_bps: float, seconds: int, payload_bytes: int) -> float:
        """The rate of frames that the server saw, in the middle of a UDP stream."""
        payload_share = payload_bytes / (payload_bytes + HEADER_BYTES)
        server = self.far.lines(
            "iperf3 --server --one-off --json --interval 0.25 & "
            "until ss -Hltn | grep :5201; do sleep 0.05; done; wait $!"
        )
        next(server)
        options = f"-u -b {frame_bps * payload_share:.0f} -l {payload_bytes} -t {seconds}"
        self.near.run(f"iperf3 -c {self.address} {options}")
        sums = [each["sum"] for each in json.loads("".join(server))["intervals"]]
        flowing = [each for each in sums if each["bytes"]][1:-1]
        return sum(e["bytes"] for e in flowing) * 8 / sum(e["seconds"] for e in flowing) / payload_share


def figure(name: str, expected: float, measured: float, within: float) -> Figure:
    return {"name": name, "expected": expected, "measured": measured, "within": within}


def binomial(name: str, share: float, count: int, measured: float, spread: float = 1.0) -> Figure:
    """`within` is the 99% interval. Bursts widen it by `spread`."""
    return figure(name, share * count, measured, 2.576 * spread * math.sqrt(count * share * (1 - share)))


def delay(pair: Pair) -> Iterator[Figure]:
    count = pair.count(40, 500)
    plain_ms = statistics.median(pair.round_trips_ms(count))
    for delay_ms in pair.size([50], [1, 10, 50]):  # from 100 ms up, ping prints whole milliseconds
        pair.set(delay=f"{delay_ms}ms")
        added_ms = statistics.median(pair.round_trips_ms(count)) - plain_ms
        yield figure(f"delay {delay_ms}ms: median added, ms", delay_ms, added_ms, 1)


def jitter(pair: Pair) -> Iterator[Figure]:
    pair.set(delay="50ms", jitter="20ms")  # the most that netem is given
    low, _, high = statistics.quantiles(pair.round_trips_ms(count := pair.count(120, 3000)))
    yield figure("jitter 20ms: between quartiles, ms", 20, high - low, 2.576 * 20 / math.sqrt(count))


def loss(pair: Pair) -> Iterator[Figure]:
    for share, most in pair.size([(0.2, 500)], [(0.2, 5000), (0.01, 50_000), (0.0001, 300_000)]):
        count = pair.count(most, most)
        pair.set(loss=f"{share:%}")
        output = "".join(pair.pinging(count, "-q -f -l 16 -s 16"))
        received = int(re.search(r"(\d+) received", output)[1])
        yield binomial(f"loss {share * 100:g}%: lost of {count}", share, count, count - received)


def bursts(pair: Pair) -> Iterator[Figure]:
    pair.set(loss="20%", burst=4)
    count = pair.count(600, 20_000)
    numbers = [number for number, _ in pair.ping(count, 0.001)]
    runs = [after - before - 1 for before, after in itertools.pairwise(numbers) if after > before + 1]
    memory = 1 - 1 / 4 - 1 / 16  # of the two-state chain: 1 less the chances of leaving each state
    spread = math.sqrt((1 + memory) / (1 - memory))
    yield binomial(f"loss 20% burst 4: lost of {count}", 0.2, count, count - len(numbers), spread)
    yield figure("loss 20% burst 4: mean run", 4, statistics.mean(runs), 2.576 * math.sqrt(12 / len(runs)))


def duplicate(pair: Pair) -> Iterator[Figure]:
    pair.set(duplicate="20%")
    count = pair.count(200, 5000)
    yield binomial(f"duplicate 20%: extra in {count}", 0.2, count, len(pair.ping(count, 0.002)) - count)


def corrupt(pair: Pair) -> Iterator[Figure]:
    """The far node's kernel counts the damage to ICMP, which is 1,008 bytes of each frame's 1,042."""

    def bad_checksums() -> int:
        return json.loads(pair.far.run("nstat -jasz IcmpInCsumErrors"))["kernel"]["IcmpInCsumErrors"]

    before = bad_checksums()
    pair.set(corrupt="20%")
    pair.ping(count := pair.count(150, 3000), 0.004, "-s 1000")
    yield binomial(
        f"corrupt 20%: bad checksums in {count}", 0.2 * 1008 / 1042, count, bad_checksums() - before
    )


def reorder(pair: Pair) -> Iterator[Figure]:
    pair.set(delay="300ms", reorder="25%")
    times_ms = pair.round_trips_ms(count := pair.count(150, 3000))
    yield binomial(f"reorder 25%: early in {count}", 0.25, count, sum(time_ms < 300 for time_ms in times_ms))


def rate(pair: Pair) -> Iterator[Figure]:
    pair.set(rate="1mbit")
    yield figure("rate 1mbit: Mbit/s", 1, pair.iperf(1.3e6, pair.size(2, 10), 1400) / 1e6, 0.03)


def long_delay(pair: Pair) -> Iterator[Figure]:
    """Unless it is gentle, a second holds 1,200 frames: more than netem's default limit."""
    pair.set(delay="1s")
    before, frame_bytes = pair.frames(), 1442 if pair.gentle else round(pair.channel_bps / 8 / 1200)
    carried_bps = pair.iperf(pair.channel_bps, pair.size(2, 10), frame_bytes - HEADER_BYTES)
    yield figure("delay 1s at full rate: share of the channel", 1, carried_bps / pair.channel_bps, 0.03)
    yield pair.lost_since(before, "delay 1s at full rate")


def live_change(pair: Pair) -> Iterator[Figure]:
    """Frames are in the delay, and in the rate's queue, at each change."""
    pair.set(delay="300ms", rate="500kbit")
    steps = itertools.cycle([{"delay": "200ms", "rate": "400kbit"}, {"delay": "300ms", "rate": "unlimited"}])
    before, made, replies = pair.frames(), 0, 0
    for line in pair.pinging(pair.size(80, 1000), "-i 0.02 -s 1400"):
        replies += "time=" in line
        if "time=" in line and replies % 30 == 1:
            pair.set(**next(steps))
            made += 1
    yield pair.lost_since(before, f"{made} live changes")


def own_tc(pair: Pair) -> Iterator[Figure]:
    """The user's own qdisc, on what the near node sends."""
    pair.near.run("tc qdisc add dev radio0 root tbf rate 1mbit burst 4000 latency 100ms")
    measured_bps = pair.iperf(1.3e6, pair.size(2, 10), 1400)
    pair.near.run("tc qdisc del dev radio0 root")
    pair.mechanisms.add("own tbf")
    yield figure("tc in a node, 1mbit: Mbit/s", 1, measured_bps / 1e6, 0.03)


EXPERIMENTS = [
    long_delay,
    rate,
    own_tc,
    live_change,
    delay,
    jitter,
    loss,
    bursts,
    duplicate,
    corrupt,
    reorder,
]


def measure(names: list[str], quick: bool, gentle: bool, out: str) -> dict[str, list[Figure]]:
    cells, channel_bps = "abc" if quick and not gentle else "a", 2e6 if gentle else 11e6
    cell = {"clients": {"count": 2}, "mesh": {"rate": f"{channel_bps:.0f}bit"}}
    scenario = {
        "version": 1,
        "duration": "1h",
        "catalogue": {"items": 1, "size": "1000B"},
        "satellite": {"rate": "20kbit"},
        "cells": dict.fromkeys(cells, cell),
    }
    with skyhop.Testbed(scenario, out=out, report=False) as testbed, ThreadPoolExecutor(len(cells)) as pool:
        testbed.wait(1.5)  # a node repeats its IGMP report within a second, and the arbiter carries none
        pairs, free = [Pair(testbed, name, channel_bps, quick, gentle) for name in cells], queue.Queue()
        for pair in pairs:
            free.put(pair)

        def run(experiment: Callable[[Pair], Iterator[Figure]]) -> list[Figure]:
            pair = free.get()
            try:
                return [row | {"by": sorted(pair.mechanisms)} for row in experiment(pair)]
            finally:
                testbed.reset_link(pair.target)
                pair.mechanisms.clear()
                free.put(pair)

        chosen = [each for each in EXPERIMENTS if each.__name__ in names or not names]
        results = dict(zip((each.__name__ for each in chosen), pool.map(run, chosen), strict=True))
        for pair in pairs:
            pair.near.process.communicate(), pair.far.process.communicate()
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help=" ".join(each.__name__ for each in EXPERIMENTS))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--gentle", action="store_true")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {each.__name__ for each in EXPERIMENTS}:
        parser.error(f"there is no experiment {unknown.pop()!r}; --help lists them")
    with tempfile.TemporaryDirectory() as folder:
        results = measure(arguments.names, arguments.quick, arguments.gentle, folder)
    if arguments.json:
        print(json.dumps(results))
    else:
        for row in itertools.chain(*results.values()):
            verdict = "ok" if abs(row["measured"] - row["expected"]) <= row["within"] else "OFF"
            text = "{name:46} {measured:9.5g}   expected {expected:7.5g} +/- {within:<6.3g}".format_map(row)
            print(f"{text} {verdict:3}  {', '.join(row['by'])}")
