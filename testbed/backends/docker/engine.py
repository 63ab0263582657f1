"""Containers from the Docker engine. Each one's line is the standard input and output of its `docker run`.

So no port is published and no folder mounted, and a container ends as soon as the launcher does.
"""

import asyncio
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker import cleanup, network
from skyhop.testbed.backends.docker.cleanup import RUN_LABEL
from skyhop.testbed.backends.docker.clients import DockerClients
from skyhop.testbed.backends.docker.container import StartedContainer, last_words
from skyhop.testbed.backends.live.backend import BROKER, Arbiters, RunContext
from skyhop.testbed.backends.live.shares import share_channels
from skyhop.testbed.docker.boot import GREETING
from skyhop.testbed.measure.folder import log_path

_AT_ONCE = 8  # more only lengthen the engine's queue
_GREETING_S = 180.0
_RUN_FAILED = 125  # `docker run` itself, and not the command in the container


def image_name() -> str:
    return os.environ.get("SKYHOP_IMAGE") or "skyhop"


def build_remedy() -> str:
    root = Path(__file__).resolve().parents[3]
    place = shlex.quote(str(root)) if (root / "docker/Dockerfile").exists() else "a checkout of Skyhop"
    return (
        f"in {place}, run: docker build -t {image_name()} -f docker/Dockerfile . "
        "(or, with no registry: docker/build-offline)"
    )


class Engine:
    def __init__(self, setting: RunContext) -> None:
        self._plan, self._run, self._folder = setting.plan, setting.run, setting.folder
        self.arbiters: Arbiters = share_channels(setting.plan)
        self._network = f"skyhop-{setting.run}"
        self._starting = asyncio.Semaphore(_AT_ONCE)
        self._clients = DockerClients(setting.run, setting.folder)

    async def open(self) -> None:
        if shutil.which("docker") is None:
            raise SkyhopError("'docker' was not found: install Docker Engine, or use --backend netns")
        await self._check()
        self._clients.begin_cleanup(cleanup.__name__)
        options = [f"--opt={key}={value}" for key, value in network.BRIDGE_OPTIONS.items()]
        create = ["network", "create", "--internal", f"--label={RUN_LABEL}={self._run}", *options]
        if await self._clients.failure(*create, self._network):
            # Empty networks that a power cut left may have used up the address pools.
            await self._clients.failure(
                "network", "prune", "-f", f"--filter=label={RUN_LABEL}", "--filter=until=5m"
            )
            if failure := await self._clients.failure(*create, self._network):
                raise SkyhopError(f"Docker cannot make a network ({failure}); see 'docker network ls'")

    async def started(self, name: str, host: str) -> StartedContainer:
        log = log_path(self._folder, name)
        async with self._starting:
            with log.open("ab") as errors:
                client = await self._clients.start(self._run_arguments(name, host), subprocess.PIPE, errors)
            assert client.stdin and client.stdout
            try:
                greeting = await asyncio.wait_for(client.stdout.readline(), _GREETING_S)
            except TimeoutError:
                raise SkyhopError(f"Docker does not start {name}'s container; restart the engine") from None
        if not greeting and await client.wait() == _RUN_FAILED:
            raise SkyhopError(f"Docker cannot start {name}'s container: {last_words(log)}")
        if greeting.split()[:1] != [GREETING]:
            words = greeting.decode(errors="replace").strip()[:100] or last_words(log)
            raise SkyhopError(
                f"the image {image_name()} does not suit this Skyhop ({words}); {build_remedy()}"
            )

        async def ending() -> str:
            code = await client.wait()
            return "was killed with its container" if code == 137 else f"lost its container (status {code})"

        return StartedContainer((client.stdout, client.stdin), ending)

    def command(self, host: str) -> list[str]:
        return [sys.executable, "-P", "-m", "skyhop.testbed.backends.docker.enter", f"{self._network}-{host}"]

    async def close(self) -> None:
        await self._clients.close()

    async def _check(self) -> None:
        failure = await self._clients.failure("image", "inspect", "--format={{.Id}}", "--", image_name())
        if failure is None:
            return
        if "no such image" in failure.lower():
            raise SkyhopError(f"there is no Docker image {image_name()}; {build_remedy()}")
        if "permission denied" in failure.lower():
            raise SkyhopError(
                "you may not use the Docker engine; run 'sudo usermod -aG docker $USER' and log in again, "
                "or use --backend netns"
            )
        raise SkyhopError(f"cannot use the Docker engine ({failure}); start it, or use --backend netns")

    def _run_arguments(self, name: str, host: str) -> list[str]:
        sysctls = {
            key: value
            for key, value in network.sysctls(self._plan, name).items()
            if Path("/proc/sys", *key.split(".")).exists()  # a kernel may be without IPv6
        }
        return [
            *("run", "--rm", "--interactive", "--sig-proxy=false", "--log-driver=none"),
            *(f"--name={self._network}-{host}", f"--hostname={host}"),
            *(f"--label={RUN_LABEL}={self._run}", f"--label={network.NODE_LABEL}={name}"),
            *(f"--network={self._network}", f"--network-alias={host}", f"--dns={network.NO_DNS}"),
            *(f"--sysctl={key}={value}" for key, value in sysctls.items()),
            f"--cpu-shares={network.cpu_shares(self._plan, name) or 0}",
            "--cap-drop=ALL",
            *(f"--cap-add={capability}" for capability in network.CAPABILITIES if name != BROKER),
            *("--entrypoint=", "--", image_name(), *network.BOOT_COMMAND),
        ]
