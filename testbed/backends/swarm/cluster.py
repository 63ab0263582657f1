"""A run's containers on the swarm: made, waited for, and removed. If one never calls, this says why."""

import asyncio
import time
from dataclasses import dataclass
from pathlib import Path

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.clients import DockerClients
from skyhop.testbed.backends.docker.line import Ends
from skyhop.testbed.backends.swarm import cleanup
from skyhop.testbed.backends.swarm.agent import allow_many_files
from skyhop.testbed.backends.swarm.hub import Hub
from skyhop.testbed.backends.swarm.manager import ServicePlan, SwarmHost, SwarmManager, missing_image

_AT_ONCE = 8
_POLL_S = 1.0
_CALL_S = 15.0  # for a container that runs, while no other on its host calls either
_START_S = 180.0  # likewise, for one that does not yet run


@dataclass
class _Awaited:
    plan: ServicePlan
    failure: asyncio.Future[str]
    since: float
    running: bool = False


class Cluster:
    def __init__(self, run: str, folder: Path) -> None:
        self._clients = DockerClients(run, folder)
        self.manager, self.hub = SwarmManager(self._clients, run), Hub(self._clients, folder)
        self._creating = asyncio.Semaphore(_AT_ONCE)
        self._awaited: dict[str, _Awaited] = {}
        self._called_at: dict[SwarmHost, float] = {}
        self._watching: asyncio.Task[None] | None = None

    async def hosts(self) -> list[SwarmHost]:
        """Changes nothing."""
        await self.manager.check()
        return await self.manager.hosts()

    async def open(self) -> None:
        allow_many_files()
        await self.manager.remove_leftovers()
        self._clients.begin_cleanup(cleanup.__name__)
        await self.manager.create_network()
        await self.hub.open(self.manager.hub_arguments())
        self._watching = asyncio.create_task(self._watch_tasks())

    async def start(self, plan: ServicePlan) -> Ends:
        """Returns when the container has greeted, and waits for Skyhop's source."""
        async with self._creating:
            service = await self.manager.create_service(plan)
        failure = asyncio.get_running_loop().create_future()
        self._awaited[service] = _Awaited(plan, failure, time.monotonic())
        call = asyncio.create_task(self.hub.calls[plan.alias].get())
        try:
            await asyncio.wait([call, failure], return_when=asyncio.FIRST_COMPLETED)
            if not call.done():
                raise SkyhopError(failure.result())
            self._called_at[plan.host] = time.monotonic()
            return call.result()
        finally:
            call.cancel()
            del self._awaited[service]

    async def close(self) -> None:
        if self._watching:
            self._watching.cancel()
        await self._clients.close()
        await self.hub.close()

    async def _watch_tasks(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                tasks = await self.manager.tasks(list(self._awaited)) if self._awaited else {}
                problems = {
                    name: self._problem(each, *tasks.get(name, (False, None)))
                    for name, each in self._awaited.items()
                }
            except SkyhopError as error:
                problems = dict.fromkeys(self._awaited, f"the swarm's manager failed: {error}")
            for name, problem in problems.items():
                if problem and not self._awaited[name].failure.done():
                    self._awaited[name].failure.set_result(problem)

    def _problem(self, awaited: _Awaited, running: bool, failure: str | None) -> str | None:
        name, host, now = awaited.plan.name, awaited.plan.host, time.monotonic()
        if failure and "no such image" in failure.lower():
            return missing_image(host.name)
        if failure:
            return f"{host.name} cannot start {name}'s container: {failure}"
        if running and not awaited.running:
            awaited.running, awaited.since = True, now
        waited_s = now - max(awaited.since, self._called_at.get(host, 0))
        if awaited.running and waited_s > _CALL_S * (4 if host in self._called_at else 1):
            return (
                f"{host.name} runs containers, but they cannot reach {self.manager.name} over the overlay "
                "network; between the hosts, open UDP port 4789, and port 7946 for TCP and UDP"
            )
        if waited_s > _START_S:
            return (
                f"{host.name} does not start {name}'s container; see 'docker node ls', or restart its engine"
            )
        return None
