"""The back ends by name. A live one is imported only when it is used, as it needs Linux."""

import sys
from typing import TYPE_CHECKING

from skyhop.errors import InputError, SkyhopError
from skyhop.testbed.scenario.section import nearest

if TYPE_CHECKING:
    from skyhop.testbed.backends.live.backend import Backend

BACKENDS = ("netns", "sim", "docker", "swarm")


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise InputError(f"--backend {name!r} is unknown; {nearest(name, BACKENDS)}")


def live_backend(name: str) -> "type[Backend]":
    check_backend(name)
    if name == "sim":
        raise InputError("--backend sim has no processes to bring up; use a live back end, or 'run' it")
    if sys.platform != "linux":
        raise SkyhopError(f"the {name} back end needs Linux; use --backend sim")
    if name == "docker":
        from skyhop.testbed.backends.docker.backend import Docker

        return Docker
    if name == "swarm":
        from skyhop.testbed.backends.swarm.backend import Swarm

        return Swarm
    from skyhop.testbed.backends.netns.backend import Netns

    return Netns
