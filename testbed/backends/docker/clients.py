"""The `docker` commands of one run, and the process that cleans up after the last of them."""

import asyncio
import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.container import last_words
from skyhop.testbed.measure.folder import log_path

_ANSWER_S = 60.0


class DockerRefused(SkyhopError):
    """A `docker` command failed. The message is its own."""


class DockerClients:
    def __init__(self, run: str, folder: Path) -> None:
        self._run, self._log = run, log_path(folder, "cleanup")
        self._clients: list[asyncio.subprocess.Process] = []
        self._cleanup: subprocess.Popen[bytes] | None = None
        self._busy: list[int] = []  # a pipe's end that each client holds, for the cleanup to wait on

    def begin_cleanup(self, module: str) -> None:
        """It waits until `close`, or until the launcher is killed."""
        idle, busy = os.pipe()
        self._busy.append(busy)
        with os.fdopen(idle), self._log.open("ab") as log:
            self._cleanup = subprocess.Popen(  # asyncio would kill it if the launcher left during `close`
                [sys.executable, "-P", "-m", module, self._run, str(idle)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[idle],
                start_new_session=True,
            )

    async def start(
        self, arguments: list[str], stdin: int, stderr: int | IO[Any]
    ) -> asyncio.subprocess.Process:
        client = await asyncio.create_subprocess_exec(
            "docker",
            *arguments,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=stderr,
            pass_fds=self._busy,
            start_new_session=True,  # Ctrl-C is the launcher's to handle
        )
        self._clients = [each for each in self._clients if each.returncode is None] + [client]
        return client

    async def output(self, *arguments: str) -> str:
        client = await self.start(list(arguments), subprocess.DEVNULL, subprocess.PIPE)
        try:
            output, errors = await asyncio.wait_for(client.communicate(), _ANSWER_S)
        except TimeoutError:
            raise SkyhopError("the Docker engine does not answer; restart it") from None
        if client.returncode:
            raise DockerRefused(" ".join(errors.decode(errors="replace").split()))
        return output.decode(errors="replace")

    async def failure(self, *arguments: str) -> str | None:
        try:
            await self.output(*arguments)
        except DockerRefused as refusal:
            return str(refusal)
        return None

    async def close(self) -> None:
        for client in self._clients:
            if client.stdin:
                client.stdin.close()
        while self._busy:
            os.close(self._busy.pop())
        if self._cleanup and self._cleanup.stdin:
            self._cleanup.stdin.close()
            while self._cleanup.poll() is None:
                await asyncio.sleep(0.05)
            if self._cleanup.returncode:
                print(f"skyhop: {last_words(self._log)}", file=sys.stderr)
        for client in self._clients:
            with contextlib.suppress(ProcessLookupError):
                if client.returncode is None:
                    client.kill()
            await client.wait()
