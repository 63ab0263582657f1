"""How much memory this process may still take."""

import contextlib
import math
import re
from pathlib import Path

_KIB = 1024


def free_bytes() -> float:
    """The least that the host, the container and the process's limits leave. Off Linux, inf."""
    rooms = [
        host_free_bytes(),
        _figure("/proc/self/limits", "Max data size") - _figure("/proc/self/status", "VmData:", 0) * _KIB,
        _figure("/proc/self/limits", "Max address space") - _figure("/proc/self/status", "VmSize:", 0) * _KIB,
    ]
    return max(0, min(rooms))


def host_free_bytes() -> float:
    """What the host and the container leave for all processes together."""
    in_container = _figure("/sys/fs/cgroup/memory.max", "") - _figure("/sys/fs/cgroup/memory.stat", "anon", 0)
    return max(0, min(_figure("/proc/meminfo", "MemAvailable:") * _KIB, in_container))


def _figure(path: str, label: str, otherwise: float = math.inf) -> float:
    with contextlib.suppress(OSError):
        if found := re.search(rf"^{label}\s*([0-9]+)", Path(path).read_text(), re.MULTILINE):
            return int(found[1])
    return otherwise
