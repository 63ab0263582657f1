"""Tries the swarm as a run would, with one container on each host."""

import asyncio
import secrets
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import msgpack

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.swarm.clocks import ClockOffset
from skyhop.testbed.backends.swarm.cluster import Cluster
from skyhop.testbed.backends.swarm.hub import swarm_source
from skyhop.testbed.backends.swarm.manager import HUB, ServicePlan, SwarmHost
from skyhop.testbed.measure.folder import log_path

_ROUNDS, _GAP_S = 20, 0.2
_LARGE_PACKETS = "see that the network between the hosts carries packets of 1,500 bytes"


class HostTrial(NamedTuple):
    host: str
    works: bool
    detail: str


def try_swarm() -> list[HostTrial]:
    """Raises SkyhopError if the manager itself cannot be used."""
    with tempfile.TemporaryDirectory() as folder:
        log_path(Path(folder), HUB).parent.mkdir()
        return asyncio.run(_try_all(Cluster(f"run-{secrets.token_hex(6)}", Path(folder))))


async def _try_all(cluster: Cluster) -> list[HostTrial]:
    try:
        hosts = await cluster.hosts()
        await cluster.open()
        return await asyncio.gather(*(_try(cluster, host, f"trial{n}") for n, host in enumerate(hosts)))
    finally:
        await cluster.close()


async def _try(cluster: Cluster, host: SwarmHost, alias: str) -> HostTrial:
    try:
        _, writer = await cluster.start(ServicePlan(alias, alias, host))
        writer.write(swarm_source() + msgpack.packb(["answer_probes"]))
        for _ in range(_ROUNDS):
            if samples := await cluster.hub.probe(alias):
                break
            await asyncio.sleep(_GAP_S)
        else:
            raise SkyhopError(f"its container calls the manager, but does not answer; {_LARGE_PACKETS}")
    except SkyhopError as error:
        return HostTrial(host.name, False, str(error))
    clock = ClockOffset()
    clock.add(samples)
    offset_s = (clock.wall_ns + cluster.hub.clock.offset_ns + time.monotonic_ns() - time.time_ns()) / 1e9
    detail = f"{host.cores:g} cores, round trip {clock.round_trip_ns / 1e6:.1f} ms, clock {offset_s:+.3f} s"
    return HostTrial(host.name, True, detail)
