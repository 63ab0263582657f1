"""Containers that a Compose project has started, seen from its launcher. Each calls in by TCP."""

import asyncio
import collections
import contextlib
import os

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.container import StartedContainer
from skyhop.testbed.backends.docker.line import Ends
from skyhop.testbed.backends.live.backend import Arbiters
from skyhop.testbed.backends.live.shares import share_channels
from skyhop.testbed.docker.boot import GREETING, LAUNCHER_PORT
from skyhop.testbed.scenario.plan.plan import Plan

IN_PROJECT = "SKYHOP_COMPOSE"  # set in the launcher's container
_CALL_S = 120.0  # without one more container calling


def project_arbiters(plan: Plan) -> Arbiters:
    """One, since the services are fixed before the host that will run them is known."""
    return share_channels(plan, cores=1)


class Services:
    def __init__(self, plan: Plan) -> None:
        self.arbiters = project_arbiters(plan)
        self._calls: dict[str, asyncio.Queue[Ends]] = collections.defaultdict(asyncio.Queue)
        self._count = 0
        self._server: asyncio.AbstractServer | None = None

    async def open(self) -> None:
        self._server = await asyncio.start_server(self._called, "0.0.0.0", LAUNCHER_PORT, backlog=4096)

    async def started(self, name: str, host: str) -> StartedContainer:
        async def ending() -> str:
            return "lost its container"

        while True:
            count = self._count
            with contextlib.suppress(TimeoutError):
                return StartedContainer(await asyncio.wait_for(self._calls[host].get(), _CALL_S), ending)
            if count == self._count:
                raise SkyhopError(
                    f"the service {host} has not called; see its log, and if the scenario's nodes or Skyhop "
                    "have changed, build the image and run 'skyhop compose' again"
                )

    def command(self, host: str) -> list[str]:
        raise SkyhopError(f"this launcher has no Docker engine; use 'docker compose exec {host}'")

    async def close(self) -> None:
        if self._server:
            self._server.close()

    async def _called(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, ValueError):
            greeting, host = (await reader.readline()).split()
            if greeting == GREETING:
                # Held until this process ends, so no service ends first: Compose may stop all when one does.
                os.dup(writer.get_extra_info("socket").fileno())
                self._count += 1
                return self._calls[host.decode()].put_nowait((reader, writer))
        writer.close()
