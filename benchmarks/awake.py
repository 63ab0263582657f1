"""Runs a command while no core may sleep: python benchmarks/awake.py COMMAND...

A hypervisor lends a sleeping core to other machines, and a busy one may take milliseconds to give it back.
This does what the kernel's `idle=poll` does, with a process on each core that gives way to any other.
"""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

from skyhop.testbed.backends.kernel.namespaces import die_with_parent


def start_poller(core: int) -> None:
    """It ends with this process."""
    if os.fork() == 0:
        die_with_parent()
        os.setsid()
        os.sched_setaffinity(0, {core})
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        with contextlib.suppress(FileNotFoundError):  # a kernel without autogroups
            Path("/proc/self/autogroup").write_text("19")
        while True:
            os.sched_yield()


if __name__ == "__main__":
    for each in os.sched_getaffinity(0):
        start_poller(each)
    sys.exit(subprocess.call(sys.argv[1:]))
