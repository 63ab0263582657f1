"""Which of a run's processes goes first on a busy host."""

import contextlib
import os

_NODES_PER_NICENESS, _MOST_NICENESS = 10, 15


def go_first() -> None:
    """For an arbiter or a broadcaster. With autogroups, Linux shares the CPU between sessions first.

    In the clients' session, hundreds that wake at once can keep it waiting 0.1 s, at any priority.
    """
    os.setsid()


def give_way(nodes: int) -> None:
    """A late arbiter or broadcaster delays everyone, a late client only itself.

    Clients give way no more than their number needs, or the host's other work would starve them. Hundreds
    outweigh the arbiter at any niceness, so they run only when nothing else of the run wants to.
    """
    niceness = nodes // _NODES_PER_NICENESS
    os.nice(min(niceness, _MOST_NICENESS))
    if niceness > _MOST_NICENESS:
        with contextlib.suppress(OSError):  # some sandboxes refuse it
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
