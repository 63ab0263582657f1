"""The swarm back end on three private engines of this machine. Needs root, dockerd and the image.

three-cells   the example on three hosts, with each kind of container: valid, and every request served
accuracy      two cells on two hosts against sim: as they are, with a clock 2 s off, and 5 ms apart
traffic       bytes between hosts with 2 and with 10 clients a cell
costs         what a cell and a client cost, and the capacity plan that follows
"""

import argparse
import contextlib
import json
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path
from typing import Any

from host import descendants, pss_mb

import skyhop
from skyhop.testbed.api import make_plan
from skyhop.testbed.backends.live.mqtt import MQTT_PORT
from skyhop.testbed.backends.swarm.trunk import TRUNK_PORT

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from swarm_rig import Host, PrivateSwarm  # noqa: E402

WITHIN = 0.03
INNER_IP = 14 + 20 + 8 + 8 + 14  # Ethernet, IP, UDP and VXLAN, and Ethernet again
HOST_CORES, HOST_MB, MOST_BUSY, CELL_CLIENTS = 32, 128_000, 0.5, 100
RATE = 0.1  # a client's requests a second


def scenario(hosts: list[str], clients: int, duration_s: float, rate: float, **more: Any) -> dict[str, Any]:
    """A cell with a station on each of `hosts`. `rate` is each cell's requests a second."""
    cell = {
        "station": {"rate": "1mbit", "cache": 10},
        "clients": {"count": clients, "policy": "none"},
        "requests": {"rate": f"{rate}/s", "zipf": {"alpha": 1}},
    }
    return {
        "version": 1,
        "warmup": "3s",
        "duration": f"{duration_s}s",
        "catalogue": {"items": 50, "size": "1000B"},
        "satellite": {"rate": "1mbit"},
        "cells": {f"cell{number}": cell | {"host": host} for number, host in enumerate(hosts)},
    } | more


def run(given: Any, backend: str = "swarm", **changes: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        return skyhop.run(given, backend=backend, out=out, changes=changes, report=False).summary


def verdict(summary: dict[str, Any]) -> str:
    return "valid" if summary["valid"] else f"NOT VALID: {'; '.join(summary['problems'])}"


def three_cells(swarm: PrivateSwarm, scale: float) -> bool:
    good = True
    for kind in ("node", "cell"):
        summary = run(
            ROOT / "examples/scenarios/three-cells.yaml", containers=kind, duration=f"{30 * scale}s"
        )
        requests = summary["requests"]
        print(
            f"a container a {kind}: {len(summary['hosts'])} hosts, "
            f"up in {summary['timing']['startup_s']:.1f} s, "
            f"{requests['served']} of {requests['issued']} served, {verdict(summary)}"
        )
        good &= summary["valid"] and not requests["unserved"] and len(summary["hosts"]) == 3
    return good


def accuracy(swarm: PrivateSwarm, scale: float) -> bool:
    far, broadcast = swarm.hosts[1], scenario(["host1", "host2"], 2, 12 * scale, 300)
    pull = {"clients": {"count": 2}, "uplink": {"policy": "pull", "link": {"delay": "200ms"}}}
    uplink = broadcast | {"cells": {"far": pull | {"host": "host2", "requests": {"rate": "20/s"}}}}
    del uplink["satellite"]
    good = True
    for name, given, fault, beside in (
        ("as they are", broadcast, contextlib.nullcontext(), ["sim"]),
        ("clock 2 s off", broadcast, far.clock_ahead(2), ["sim"]),
        ("5 ms each way", broadcast, far.delayed(0.005), ["sim"]),
        ("uplink, 5 ms", uplink, far.delayed(0.005), ["sim", "netns"]),  # sim's broker takes no time
    ):
        with fault:
            summary = run(given, containers="cell")
        mean_s, host = summary["latency_s"]["mean"], summary["hosts"]["host2"]
        ratios = {each: mean_s / run(given, each)["latency_s"]["mean"] for each in beside}
        print(
            f"{name:14} {mean_s * 1e3:7.2f} ms, {', '.join(f'{r:.4f} of {b}' for b, r in ratios.items())} "
            f"(target 1 ± {WITHIN} of sim); clock {host['clock_offset_s']:+.4f} s, "
            f"round trip {host['round_trip_s'] * 1e3:.2f} ms; {verdict(summary)}"
        )
        good &= summary["valid"] and abs(ratios["sim"] - 1) <= WITHIN
    return good


def count_bytes(seconds: float) -> None:
    """In a host's namespace: print the bytes a second on its wire, by what the overlay carries."""
    counts: Counter[str] = Counter()
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.setsockopt(socket.SOL_SOCKET, 33, 64 << 20)  # SO_RCVBUFFORCE
        wire.bind(("eth0", 3))
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            frame = wire.recv(1 << 16)
            tcp = frame[36:38] == (4789).to_bytes(2) and frame[INNER_IP + 9 : INNER_IP + 10] == b"\x06"
            ports = {int.from_bytes(frame[at : at + 2]) for at in (INNER_IP + 20, INNER_IP + 22) if tcp}
            kind = "frames" if TRUNK_PORT in ports else "telemetry" if MQTT_PORT in ports else "other"
            counts[kind] += len(frame)
    print(json.dumps({kind: count / seconds for kind, count in counts.items()}))


def cpu_s(host: Host) -> float:
    """Of its engine and containers. Other work on the machine is left out, though it slows these."""
    total_ns = 0
    for process in descendants(host.process.pid):
        with contextlib.suppress(OSError):
            for thread in Path(f"/proc/{process}/task").iterdir():
                total_ns += int((thread / "schedstat").read_text().split()[0])
    return total_ns / 1e9


def measure(swarm: PrivateSwarm, given: dict[str, Any], seconds: float) -> Counter[str]:
    """Of the running scenario: the second host's traffic, and what it, the manager and the launcher use."""
    manager, worker, _ = swarm.hosts

    def used_s() -> dict[str, float]:
        return {"worker": cpu_s(worker), "manager": cpu_s(manager), "launcher": time.process_time()}

    at_first = used_s()
    with (
        tempfile.TemporaryDirectory() as out,
        skyhop.Testbed(given, backend="swarm", out=out, report=False) as testbed,
    ):
        figures = Counter({f"{who}_start_s": used - at_first[who] for who, used in used_s().items()})
        testbed.wait(4)
        counting = [*worker.enter, sys.executable, __file__, "--count", str(seconds)]
        figures.update(json.loads(subprocess.check_output(counting)))
        before, began = used_s(), time.monotonic()
        time.sleep(seconds)
        own_s, taken_s = time.process_time(), time.monotonic() - began  # before the others are read
        for who, used in (used_s() | {"launcher": own_s}).items():
            figures[f"{who}_cores"] = (used - before[who]) / taken_s
        for who, host in (("worker", worker), ("manager", manager)):
            figures[f"{who}_mb"] = sum(map(pss_mb, descendants(host.process.pid)))
    figures["startup_s"] = testbed.result.summary["timing"]["startup_s"]
    return figures


def traffic(swarm: PrivateSwarm, scale: float) -> bool:
    """The cells have no station, so that every client listens to the satellite."""
    found = []
    for clients in (2, 10):
        given = scenario(["host1", "host2"], clients, 60, 20, containers="cell")
        for cell in given["cells"].values():
            del cell["station"]
        found.append(figures := measure(swarm, given, 5 * scale))
        kinds = ", ".join(f"{kind} {figures[kind] / 1e3:.1f}" for kind in ("frames", "telemetry", "other"))
        print(f"{clients:2} clients a cell, in kB/s to and from the second host: {kinds}")
    few, many = (figures["frames"] + figures["other"] for figures in found)
    print(f"apart from telemetry, 10 clients take {many / few:.3f} of what 2 do (target 1, within 0.05)")
    return many / few < 1.05


def plan_mb(clients: int) -> float:
    """Each cell's container holds the whole plan twice: in its arbiter, and for its nodes."""
    tracemalloc.start()
    plan = make_plan(scenario(["any"] * (clients // CELL_CLIENTS), CELL_CLIENTS, 60, CELL_CLIENTS * RATE))
    size_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return 2 * size_bytes / 1e6 / len(plan.clients)


def costs(swarm: PrivateSwarm, scale: float) -> bool:
    """The costs are the differences between four runs, with a container for each cell."""
    few, many, busy, plan_per_client_mb = 10, CELL_CLIENTS, 30, plan_mb(10_000)
    base, larger, more, busier = (
        measure(swarm, scenario(["host2"] * cells, count, 600, rate * count, containers="cell"), 8 * scale)
        for cells, count, rate in ((1, few, RATE), (1, many, RATE), (3, few, RATE), (1, many, busy * RATE))
    )
    client = {key: (larger[key] - base[key]) / (many - few) for key in base}
    cell = {key: (more[key] - base[key]) / 2 - few * client[key] for key in base}
    request = {key: (busier[key] - larger[key]) / (busy - 1) / RATE / many for key in base}
    print(f"{'':18}{f'{many} clients':>14}{'a client':>14}{'a cell':>14}{'a request/s':>14}")
    for key in base:
        print(f"{key:18}" + "".join(f"{each[key]:14.4g}" for each in (larger, client, cell, request)))
    print(f"the plan: {plan_per_client_mb * 1e3:.2f} kB in each cell's container for each client of the run")
    print(f"Calculated for cells of {many} on hosts of {HOST_CORES} cores and {HOST_MB / 1e3:g} GB:")
    for clients in (10_000, 100_000):
        cells = clients / many
        total = {key: clients * client[key] + cells * cell[key] for key in base}
        # A run sends at most 50 reports a second, as the larger one does. Beyond that, only answers add up.
        telemetry = larger["telemetry"] + clients * RATE * request["telemetry"]
        cores, memory_mb = total["worker_cores"], total["worker_mb"] + cells * clients * plan_per_client_mb
        by_cores, by_memory = math.ceil(cores / HOST_CORES / MOST_BUSY), math.ceil(memory_mb / HOST_MB / 0.8)
        print(
            f"{clients} clients: {cores:.0f} cores ({by_cores} hosts half busy), {memory_mb / 1e3:.0f} GB "
            f"({by_memory} hosts 80% full); at the manager, "
            f"{max(by_cores, by_memory) * base['frames'] * 8 / 1e6:.1f} Mbit/s of frames and "
            f"{telemetry * 8 / 1e6:.1f} of telemetry; the launcher takes "
            f"{total['launcher_start_s']:.0f} s of processor time to start"
        )
    return True


def main() -> int:
    parts = {"three-cells": three_cells, "accuracy": accuracy, "traffic": traffic, "costs": costs}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="of the runs' lengths")
    parser.add_argument("--count", type=float, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.count:
        count_bytes(given.count)
        return 0
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()}")
    with PrivateSwarm(3) as swarm:
        os.environ["DOCKER_HOST"] = swarm.manager.url
        outcomes = [parts[name](swarm, given.scale) for name in given.parts]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
