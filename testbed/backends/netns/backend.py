"""The launcher's end of a netns run. It stays in the host's namespaces, and changes nothing there."""

import asyncio
import contextlib
import dataclasses
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.kernel.tools import find_tool
from skyhop.testbed.backends.live.backend import RunContext
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.backends.netns.supervisor import EMBEDDED_SOCKET, LAUNCH_FILE
from skyhop.testbed.measure.folder import log_path
from skyhop.testbed.medium.topology import NodePlan

_FABRIC = "fabric"
_LONGEST_SOCKET_FOLDER = 70  # a Unix socket's path has 107 bytes in all


def _module_command(name: str) -> list[str]:
    return [sys.executable, "-P", "-m", f"skyhop.testbed.backends.netns.{name}"]


class Netns:
    """MQTT goes by a Unix socket: it needs no device in a node, and only this user can reach it."""

    def __init__(self, setting: RunContext) -> None:
        self._setting = setting
        self._runtime: Path | None = None
        self._fabric: asyncio.subprocess.Process | None = None
        self._relay: asyncio.AbstractServer | None = None
        self._listening: asyncio.Task[None] | None = None
        self._killed: dict[str, asyncio.Event] = {}

    async def start(self) -> Broker:
        setting = self._setting
        find_tool("ip"), find_tool("tc")
        parent = None if len(os.fsencode(tempfile.gettempdir())) < _LONGEST_SOCKET_FOLDER else "/tmp"
        self._runtime = runtime = Path(tempfile.mkdtemp(prefix="skyhop-", dir=parent))
        broker = await self._relay_outside(runtime) or Broker(str(runtime / EMBEDDED_SOCKET))
        (runtime / LAUNCH_FILE).write_text(setting.launch(broker, setting.folder).to_json())
        with log_path(setting.folder, _FABRIC).open("ab") as log:
            self._fabric = await asyncio.create_subprocess_exec(
                *_module_command("fabric"),
                runtime,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"},
                start_new_session=True,  # Ctrl-C is the launcher's to handle
                limit=1 << 24,
            )
        self._built: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()
        self._listening = asyncio.create_task(self._listen())
        if "refused" in (built := await self._built):
            raise SkyhopError(built["refused"])
        return broker

    async def kill(self, name: str) -> None:
        killed = self._killed.setdefault(name, asyncio.Event())
        self._order(kill=name)
        try:
            await asyncio.wait_for(killed.wait(), 30)
        except TimeoutError:
            raise SkyhopError(f"{name} has not ended 30 s after SIGKILL; free the CPU") from None

    async def restart(self, site: NodePlan, incarnation: int) -> None:
        self._order(restart=site.name, incarnation=incarnation)

    async def command(self, site: NodePlan, arguments: Sequence[str]) -> list[str]:
        built = self._built.result()
        return [
            *_module_command("enter"),
            str(built["process"]),
            str(built["networks"][site.name]),
            *arguments,
        ]

    async def close(self) -> None:
        if self._listening:
            self._listening.cancel()
        if self._fabric and self._fabric.stdin:
            self._fabric.stdin.close()
            await self._fabric.communicate()
        if self._relay:
            self._relay.close()
        if self._runtime:
            shutil.rmtree(self._runtime, ignore_errors=True)

    async def _relay_outside(self, runtime: Path) -> Broker | None:
        if (outside := self._setting.outside_broker) is None:
            return None
        await outside.check()
        self._relay = await asyncio.start_unix_server(outside.relay, runtime / "relay", backlog=4096)
        return dataclasses.replace(outside, host=str(runtime / "relay"), port=0)

    def _order(self, **order: object) -> None:
        assert self._fabric and self._fabric.stdin
        with contextlib.suppress(OSError, RuntimeError):  # the fabric's end is reported by `_listen`
            self._fabric.stdin.write(json.dumps(order).encode() + b"\n")

    async def _listen(self) -> None:
        assert self._fabric and self._fabric.stdout
        async for line in self._fabric.stdout:
            news = json.loads(line)
            if "exited" in news:
                self._setting.exited(news["exited"], news["how"])
            elif "killed" in news:
                self._killed.pop(news["killed"], asyncio.Event()).set()
            elif self._built.done():
                self._setting.exited(_FABRIC, news["refused"])
            else:
                self._built.set_result(news)
        if self._built.done():
            self._setting.exited(_FABRIC, "ended")
        else:
            self._built.set_result(
                {"refused": f"the fabric failed; see {log_path(self._setting.folder, _FABRIC)}"}
            )
