"""What the benchmarks read from the host: process trees, their memory, and busy and stolen CPU time."""

import contextlib
import os
from pathlib import Path

# A peer runs in namespaces of its own, so that it changes nothing on the host and leaves nothing behind.
ISOLATED = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]


def descendants(process: int) -> dict[int, str]:
    """By process id, with each one's name."""
    found: dict[int, str] = {}
    for children in Path(f"/proc/{process}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, children.read_text().split()):
                found |= {child: Path(f"/proc/{child}/comm").read_text().strip()} | descendants(child)
    return found


def pss_mb(process: int) -> float:
    """Its own memory, and its fair part of what it shares."""
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{process}/smaps_rollup").read_text().splitlines():
            if line.startswith("Pss:"):
                return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def busy_cpu_s() -> float:
    """Of the whole machine, the kernel's network work included. It means something only on a quiet one."""
    lines = [line.split() for line in Path("/proc/stat").read_text().splitlines()]
    cores = sum(line[0].startswith("cpu") for line in lines) - 1
    resting_ticks = sum(int(lines[0][column]) for column in (4, 5, 8))  # idle, waiting for I/O, stolen
    uptime_s = float(Path("/proc/uptime").read_text().split()[0])
    return cores * uptime_s - resting_ticks / os.sysconf("SC_CLK_TCK")


def stolen_s() -> float:
    """For each core, how long it has had work while the hypervisor ran another machine."""
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)
