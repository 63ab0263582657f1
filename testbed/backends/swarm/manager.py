"""What a run asks of the swarm's manager: its hosts, an overlay network, and a service for each container."""

import ipaddress
import itertools
import json
import logging
import secrets
import shutil
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.cleanup import RUN_LABEL
from skyhop.testbed.backends.docker.clients import DockerClients, DockerRefused
from skyhop.testbed.backends.docker.engine import build_remedy, image_name
from skyhop.testbed.backends.docker.network import BOOT_COMMAND, NO_DNS, NODE_LABEL

HUB = "hub"  # the container that the others call, by this name
MANAGER_LABEL = "org.skyhop.manager"  # whose engine has the run's hub
_SUBNETS = list(ipaddress.IPv4Network("100.64.0.0/10").subnets(new_prefix=18))  # Swarm's own reach the nodes'
_LONGEST_SERVICE_NAME = 63
_ENDED = ("complete", "failed", "rejected", "shutdown", "orphaned")

log = logging.getLogger(__name__)


class SwarmHost(NamedTuple):
    name: str
    id: str
    cores: float


class ServicePlan(NamedTuple):
    name: str  # the node's, as written
    alias: str  # the container's host name, by which the others find it
    host: SwarmHost
    capabilities: Sequence[str] = ()
    sysctls: Mapping[str, str] = {}


class TaskState(NamedTuple):
    running: bool
    failure: str | None


def missing_image(host: str) -> str:
    copying = f"docker save {image_name()} | ssh {host} docker load"
    return f"{host} has no Docker image {image_name()}; copy it there ({copying}), or {build_remedy()}"


class SwarmManager:
    def __init__(self, clients: DockerClients, run: str) -> None:
        self.network = f"skyhop-{run}"
        self.name = self._id = ""
        self._clients, self._run = clients, run
        self._serials = itertools.count(1)

    async def check(self) -> None:
        """That `docker` reaches a manager, which has the image."""
        if shutil.which("docker") is None:
            raise SkyhopError("'docker' was not found: install it, or use --backend netns")
        try:
            [info] = await self._objects("info")
            if info.get("ServerErrors"):
                raise DockerRefused(" ".join(info["ServerErrors"]))
        except DockerRefused as refusal:
            raise SkyhopError(f"cannot use the Docker engine ({refusal}); see DOCKER_HOST") from None
        self.name, self._id = info["Name"], info["Swarm"]["NodeID"]
        if not info["Swarm"]["ControlAvailable"]:
            state = "a worker" if self._id else "in no swarm"
            remedy = "run Skyhop on one" if self._id else "make it one with 'docker swarm init'"
            raise SkyhopError(
                f"{self.name} is not a swarm manager (it is {state}); {remedy}, or set DOCKER_HOST to one"
            )
        if await self._clients.failure("image", "inspect", "--format={{.Id}}", "--", image_name()):
            raise SkyhopError(f"the manager {self.name} has no Docker image {image_name()}; {build_remedy()}")

    async def hosts(self) -> list[SwarmHost]:
        """Those that take containers, with this manager first. Swarm attaches no hub to one that does not."""
        nodes = await self._objects("node", "inspect", *(await self._words("node", "ls", "--quiet")))
        hosts = []
        for node in nodes:
            name, state = node["Description"].get("Hostname", node["ID"]), node["Status"]["State"]
            if node["Spec"]["Availability"] != "active":
                continue
            if state != "ready" or node["Description"]["Platform"]["OS"] != "linux":
                log.warning("the swarm's host %s is left out: it is not a Linux host that is ready", name)
                continue
            hosts.append(SwarmHost(name, node["ID"], node["Description"]["Resources"]["NanoCPUs"] / 1e9))
        if self._id not in {host.id for host in hosts}:
            raise SkyhopError(
                f"the manager {self.name} must take containers, and is not ready and active; "
                f"run 'docker node update --availability active {self.name}', or use another manager"
            )
        uses = Counter(host.name for host in hosts)
        hosts = [h._replace(name=f"{h.name}.{h.id[:6]}") if uses[h.name] > 1 else h for h in hosts]
        return sorted(hosts, key=lambda host: (host.id != self._id, host.name))

    async def remove_leftovers(self) -> None:
        """A run's services are made after its hub, so those with no hub are of a run that has ended."""
        ours = f"--filter=label={MANAGER_LABEL}={self._id}"
        ended: dict[str, str] = {}
        try:
            if found := await self._words("service", "ls", "--quiet", ours):
                services = await self._objects("service", "inspect", *found)
                alive = await self._words("ps", ours, f'--format={{{{.Label "{RUN_LABEL}"}}}}')
                runs = {each["ID"]: each["Spec"]["Labels"][RUN_LABEL] for each in services}
                ended = {service: run for service, run in runs.items() if run not in alive}
            if ended:
                await self._clients.output("service", "rm", *ended)
        except DockerRefused as refusal:  # mostly, another run is removing the same
            log.info("could not remove an earlier run's services: %s", refusal)
        for run in set(ended.values()):
            await self._clients.failure("network", "rm", f"skyhop-{run}")
        await self._clients.failure("network", "prune", "--force", ours, "--filter=until=5m")

    async def create_network(self) -> None:
        overlays = await self._words("network", "ls", "--quiet", "--filter=driver=overlay")
        try:
            listing = ["network", "inspect", "--format={{range .IPAM.Config}}{{.Subnet}} {{end}}"]
            taken = list(map(ipaddress.ip_network, await self._words(*listing, *overlays)))
        except DockerRefused:  # there is none, or one has just been removed
            taken = []
        free = [each for each in _SUBNETS if not any(t.version == 4 and t.overlaps(each) for t in taken)]
        if not free:
            raise SkyhopError("the swarm's networks leave no room in 100.64.0.0/10; see 'docker network ls'")
        options = ["--driver=overlay", "--internal", "--attachable", f"--subnet={secrets.choice(free)}"]
        if failure := await self._clients.failure(
            "network", "create", *options, *self._labels(), self.network
        ):
            raise SkyhopError(f"the swarm cannot make a network ({failure}); see 'docker network ls'")

    def hub_arguments(self) -> list[str]:
        return [
            *("run", "--rm", "--interactive", "--sig-proxy=false", "--log-driver=none", "--cap-drop=ALL"),
            *(f"--name={self.network}-{HUB}", f"--network={self.network}", f"--network-alias={HUB}"),
            *(*self._labels(), f"--dns={NO_DNS}", "--entrypoint=", "--", image_name(), *BOOT_COMMAND),
        ]

    async def create_service(self, plan: ServicePlan) -> str:
        """Returns its name. Its one container calls the hub, and is never started again by Swarm."""
        service = f"{self.network}-{next(self._serials)}-{plan.alias}"[:_LONGEST_SERVICE_NAME].rstrip("-")
        failure = await self._clients.failure(
            *("service", "create", "--detach", "--quiet", "--no-resolve-image", f"--name={service}"),
            *("--restart-condition=none", "--stop-grace-period=2s", f"--constraint=node.id=={plan.host.id}"),
            *("--endpoint-mode=dnsrr", f"--network=name={self.network},alias={plan.alias}"),
            *(f"--hostname={plan.alias}", f"--dns={NO_DNS}", "--no-healthcheck", *self._labels()),
            *(f"--container-label={RUN_LABEL}={self._run}", f"--container-label={NODE_LABEL}={plan.name}"),
            *(f"--sysctl={key}={value}" for key, value in plan.sysctls.items()),
            *("--cap-drop=ALL", *(f"--cap-add={capability}" for capability in plan.capabilities)),
            *(f"--entrypoint={BOOT_COMMAND[0]}", "--", image_name(), *BOOT_COMMAND[1:], HUB),
        )
        if failure:
            raise SkyhopError(f"the swarm cannot make {plan.name}'s service: {failure}")
        return service

    async def tasks(self, services: Collection[str]) -> dict[str, TaskState]:
        states = {}
        for task in await self._objects("service", "ps", "--no-trunc", *services):
            state, error = task["CurrentState"].split()[0].lower(), task["Error"].strip('"')
            failure = error or (f"its task is {state}" if state in _ENDED else None)
            states[task["Name"].rpartition(".")[0]] = TaskState(state == "running", failure)
        return states

    def _labels(self) -> list[str]:
        return [f"--label={RUN_LABEL}={self._run}", f"--label={MANAGER_LABEL}={self._id}"]

    async def _words(self, *arguments: str) -> list[str]:
        return (await self._clients.output(*arguments)).split()

    async def _objects(self, *arguments: str) -> list[dict[str, Any]]:
        lines = (await self._clients.output(*arguments, "--format={{json .}}")).splitlines()
        return [json.loads(line) for line in lines if line.strip()]
