"""Real files on a live testbed, fetched with curl: python benchmarks/real_files.py PART [ARGUMENT...].

files [COUNT]              through satellite, station and peers, at 20% burst loss on every link
coding [BYTES] [REPEATS]   one file at 10% loss, with and without repair symbols
latency [COUNT]            what curl measures, beside the built-in workload
memory [BYTES]             each node's peak memory for one large file
replay LOG [SECONDS]       a workload, squeezed into that time
faults [FILES] [NAME...]   how many cycles each recovery takes

Each measurement is a line of JSON.
"""

import contextlib
import filecmp
import json
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import skyhop
from skyhop.content import MemoryStore
from skyhop.protocol.catalogue import item_frame_bytes
from skyhop.testbed.inputs.workload import read_workload

BURSTS = {"loss": "20%", "burst": 4}
UNTIL_CURRENT = """
for file; do
  while copy=$(mktemp -p "$0"); curl -fsS --noproxy '*' -o "$copy" "localhost:8080/items/${file##*/}"
    ! cmp -s "$copy" "$file"
  do sleep 0.3; done &
done; wait
"""


def tell(**figures: object) -> None:
    print(json.dumps({key: round(v, 3) if type(v) is float else v for key, v in figures.items()}), flush=True)


def testbed(
    work: Path, satellite: dict[str, Any], cell: dict[str, Any], **catalogue: object
) -> skyhop.Testbed:
    scenario = {"version": 1, "duration": "1h", "stores": "disk", "satellite": satellite}
    scenario |= {"catalogue": {"directory": str(work / "served"), **catalogue}, "cells": {"cell": cell}}
    return skyhop.Testbed(scenario, out=tempfile.mkdtemp(dir=work / "runs"), report=False)


def write(path: Path, size: int, seed: int | str) -> None:
    draw = random.Random(seed)
    with path.open("wb") as file:
        for start in range(0, size, 1 << 20):
            file.write(draw.randbytes(min(1 << 20, size - start)))


def cycle_s(work: Path, rate_bps: float, repair: float = 0.0) -> float:
    paths = [path for path in (work / "served").rglob("*") if path.is_file()]
    entries = [MemoryStore().create("x", 1, path.read_bytes(), repair).entry for path in paths]
    return sum(map(item_frame_bytes, entries)) * 8 / rate_bps


def fetch(
    bed: skyhop.Testbed, work: Path, node: str, names: list[str] | None = None
) -> tuple[list[tuple[str, int, float]], int]:
    """Each file's (source, hops, seconds), and how many copies differ from their files."""
    served, copies = work / "served", Path(tempfile.mkdtemp(dir=work))
    names = names or sorted(str(path.relative_to(served)) for path in served.rglob("*") if path.is_file())
    wanted = [(f"http://localhost:8080/items/{quote(name)}", f"{copies}/{n}") for n, name in enumerate(names)]
    command = ["curl", "-fsS", "--noproxy", "*", "-Z", "--parallel-immediate", "--parallel-max", "300"]
    command += ["-w", "%header{server-timing} %header{skyhop-hops} %{time_total}\n"]
    done = bed.exec(node, command + [part for url, copy in wanted for part in (url, "-o", copy)])
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.splitlines()]
    wrong = sum(not filecmp.cmp(copies / str(n), served / name, False) for n, name in enumerate(names))
    shutil.rmtree(copies)
    return [(timing.partition(";")[0], int(hops), float(took)) for timing, hops, took in rows], wrong


def files(work: Path, count: int | str = 300) -> None:
    """From Python's own library. The clients stand in a line, so its ends are two hops apart."""
    library = Path(sysconfig.get_path("stdlib"))
    found = sorted(path for path in library.glob("[!_.]*/*.*") if "site-packages" not in path.parts)
    found = [path for path in found if path.is_file() and path.name[0] != "."]
    for path in [path for path in found if path.stat().st_size < 150 * int(count)][: int(count) - 2]:
        (copy := work / "served" / path.relative_to(library)).parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)
    (work / "served/empty").touch()
    (work / "served/日本語 & ü?.txt").write_text("日本語")
    rate_bps = 8e6 if int(count) > 100 else 2e6
    cell = {
        "station": {"rate": f"{rate_bps}bit", "cache": "100%", "segment": "100ms", "silence": "100ms"},
        "clients": {"count": 3, "policy": "hrw", "options": {"unasked": True}, "cache": "40%"},
        "mesh": {
            "rate": "11mbit",
            "range": "120m",
            "hello": "200ms",
            "positions": [[f"{x}m", "0m"] for x in (0, 100, 200)],
        },
        "link": BURSTS,
    }
    with testbed(work, {"rate": f"{rate_bps}bit", "link": BURSTS}, cell, repair="40%") as bed:
        bed.wait(2 + 4 * cycle_s(work, rate_bps, 0.4))
        began = time.monotonic()
        rows, wrong = fetch(bed, work, "cell-1")
        ways = Counter(f"{source}/{hops}" if hops else source for source, hops, _ in rows)
        tell(files=len(rows), wrong=wrong, ways=ways, took_s=time.monotonic() - began)


def coding(work: Path, size: int | str = 5_000_000, repeats: int | str = 5) -> None:
    """Fetches start anywhere in the turn. The time to beat is the plain carousel's with no loss."""
    write(work / "served/file", int(size), 0)
    draw, best_s = random.Random(1), None
    for repair in ("0%", "25%"):
        with testbed(
            work, {"rate": "10mbit"}, {"clients": {"count": 1, "gateway": 8080}}, repair=repair
        ) as bed:
            for loss in ("0%", "10%"):
                bed.set_link("cell-1", "sat0", loss=loss)
                times_s = []
                for _ in range(int(repeats)):
                    time.sleep(draw.random() * int(size) * 8 / 10e6)
                    [(_, _, took_s)], wrong = fetch(bed, work, "cell-1")
                    assert not wrong
                    times_s.append(took_s)
                best_s = best_s or statistics.mean(times_s)
                ratio, worst = statistics.mean(times_s) / best_s, max(times_s) / best_s
                tell(
                    repair=repair, loss=loss, mean_s=statistics.mean(times_s), ratio=ratio, worst_ratio=worst
                )


def latency(work: Path, count: int | str = 300) -> None:
    """curl at random times, beside the built-in workload on the same client."""
    draw, names = random.Random(0), [f"{number:02}" for number in range(20)]
    for name in names:
        write(work / "served" / name, 1000, name)
    cell = {"clients": {"count": 1, "gateway": 8080}, "requests": {"rate": "50/s"}}
    curl = "curl -fsS --noproxy '*' -o /dev/null -w '%{time_total} %header{server-timing}\\n'"
    script = "".join(
        f"{curl} localhost:8080/items/{draw.choice(names)} & sleep {draw.expovariate(15):.3f}\n"
        for _ in range(int(count))
    )
    with testbed(work, {"rate": "400kbit"}, cell) as bed:
        lines = bed.exec("cell-1", ["sh", "-c", script + "wait"], check=True).stdout.splitlines()
    took_s = [float(line.split()[0]) for line in lines]
    added_ms = [total * 1e3 - float(line.split("=")[1]) for total, line in zip(took_s, lines, strict=True)]
    built_in, ci95_s = bed.result.summary["latency_s"], 1.96 * statistics.stdev(took_s) / len(took_s) ** 0.5
    tell(by="workload", mean_s=built_in["mean"], ci95_s=built_in["ci95"])
    tell(by="curl", mean_s=statistics.mean(took_s), ci95_s=ci95_s, http_adds_ms=statistics.median(added_ms))


def memory(work: Path, size: int | str = 100_000_000) -> None:
    """The file is added under way, so the peaks before it show what the file itself costs."""

    def peaks_mb() -> dict[str, int]:
        status = bed.exec("cell-1", ["sh", "-c", "cat /proc/[0-9]*/status"]).stdout
        found = re.findall(r"Name:\t(satellite|cell-\w+)\n.*?VmHWM:\s+(\d+)", status, re.DOTALL)
        return {name: round(int(kb) / 1024) for name, kb in found}

    write(work / "served/small", 50_000, 0)
    cell = {"station": {"rate": "20mbit", "cache": "2GB"}, "clients": {"count": 1, "cache": "2GB"}}
    with testbed(work, {"rate": "20mbit"}, cell, repair="10%", updates={"watch": True}) as bed:
        fetch(bed, work, "cell-1")
        before, began = peaks_mb(), time.monotonic()
        write(work / "served/large", int(size), 1)
        while "large" not in bed.exec("cell-1", ["curl", "-s", "--noproxy", "*", "localhost:8080"]).stdout:
            time.sleep(1)
        listed_s = time.monotonic() - began
        [(_, _, took_s)], wrong = fetch(bed, work, "cell-1", ["large"])
        tell(wrong=wrong, listed_s=listed_s, took_s=took_s, before_mb=before, peak_mb=peaks_mb())


def replay(work: Path, log: str, seconds: int | str = 40) -> None:
    log = str(Path(log).resolve())
    speed = max(1.0, float(read_workload(log).times_s[-1])) / float(seconds)
    cell = {
        "station": {"rate": "8mbit", "cache": "25%", "policy": "twt"},
        "clients": {"count": 4, "cache": "5%"},
        "requests": {"replay": {"file": log, "speed": speed}},
    }
    scenario = {"version": 1, "duration": f"{float(seconds) + 0.01}s", "satellite": {"rate": "8mbit"}}
    scenario |= {"catalogue": {"workload": log, "max_size": "8KiB"}, "cells": {"cell": cell}}
    for backend in ("netns", "sim"):
        summary = skyhop.run(scenario, backend=backend, out=work / backend, report=False).summary
        mean_s, problems = summary["latency_s"]["mean"], summary["problems"]
        tell(backend=backend, speed=speed, **summary["requests"], mean_s=mean_s, problems=problems)


@contextlib.contextmanager
def full(folder: Path) -> Iterator[None]:
    """Whatever room the nodes free is taken again."""
    stop, filler = threading.Event(), folder / "filler"

    def fill() -> None:
        with contextlib.suppress(OSError), filler.open("ab", buffering=0) as file:
            while file.write(bytes(1 << 16)):
                pass

    def keep_filling() -> None:
        while not stop.wait(0.01):
            fill()

    fill()
    (thread := threading.Thread(target=keep_filling)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        filler.unlink()


def faults(work: Path, count: int | str = 40, *chosen: str) -> None:
    """From the end of each fault until a client has fetched every file, as it then is, with curl.

    `stale_cycles` is until the last answer that had an old version. With all files changed at once, one is
    in mid-transfer on each channel.
    Satellite and station have the same cycle. The station holds half of the files, and each client a third.
    """
    if os.environ.get("SKYHOP_SMALL_DISK") != str(work):
        script = 'mount -t tmpfs -o size=32m runs "$SKYHOP_SMALL_DISK/runs" && exec "$@"'
        command = [
            "unshare",
            "--user",
            "--map-root-user",
            "--mount",
            "sh",
            "-c",
            script,
            "sh",
            sys.executable,
        ]
        subprocess.run([*command, *sys.argv], env=os.environ | {"SKYHOP_SMALL_DISK": str(work)}, check=True)
        return
    paths = [work / f"served/{number:03}" for number in range(int(count))]
    for path in paths:
        write(path, 20_000, path.name)
    cycle, earlier = cycle_s(work, 2e6), {path.read_bytes() for path in paths}
    station = {"rate": "4mbit", "cache": "50%", "schedule": "flat", "segment": "50ms", "silence": "50ms"}
    cell = {"station": station, "clients": {"count": 3, "policy": "hrw", "cache": "33%", "gateway": 8080}}

    def restart(node: str) -> None:
        bed.kill(node)
        time.sleep(cycle / 2)
        bed.restart(node)

    def change(changed: list[Path]) -> None:
        for path in changed:
            write(path, 20_000, time.time_ns())
            earlier.add(path.read_bytes())

    with (
        testbed(work, {"rate": "2mbit"}, cell, updates={"watch": True}) as bed,
        contextlib.ExitStack() as stack,
    ):
        bed.kill("cell-3")
        bed.wait(2 * cycle)
        for name, fault, node in [
            ("none", lambda: None, "cell-1"),
            ("late-join", lambda: bed.restart("cell-3"), "cell-3"),
            ("satellite", lambda: restart("satellite"), "cell-1"),
            ("station", lambda: restart("cell-station"), "cell-1"),
            ("prime", lambda: restart("cell-2"), "cell-2"),
            ("prime-down", lambda: bed.kill("cell-2"), "cell-1"),
            ("broker", lambda: bed.kill("broker"), "cell-1"),
            *(("one-changed", partial(change, [path]), "cell-1") for path in paths[::5]),
            ("all-changed", partial(change, paths), "cell-1"),
            ("full-disk", lambda: stack.enter_context(full(work / "runs")), "cell-1"),
        ]:
            if chosen and name not in chosen:
                continue
            fault()
            began, copies = time.time(), Path(tempfile.mkdtemp(dir=work))
            bed.exec(node, ["sh", "-c", UNTIL_CURRENT, copies, *paths], timeout=60, check=True)
            cycles, current = (time.time() - began) / cycle, {path.read_bytes() for path in paths}
            stale = [copy for copy in copies.iterdir() if copy.read_bytes() not in current]
            stale_cycles = max([copy.stat().st_mtime - began for copy in stale], default=0) / cycle
            wrong = sum(copy.read_bytes() not in earlier for copy in stale)
            tell(fault=name, cycle_s=cycle, cycles=cycles, stale_cycles=stale_cycles, wrong=wrong)


def main(part: str = "", *arguments: str) -> None:
    parts = {part.__name__: part for part in (files, coding, latency, memory, replay, faults)}
    if part not in parts:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        work = Path(os.environ.get("SKYHOP_SMALL_DISK", folder))
        for name in ("served", "runs"):
            (work / name).mkdir(exist_ok=True)
        parts[part](work, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
