"""The launcher's end of a netns run. It stays in the host's namespaces, and changes nothing there."""

import asyncio
import contextlib
import dataclasses
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from skyhop.client.gateway import require_aiohttp
from skyhop.content import coding
from skyhop.errors import SkyhopError
from skyhop.testbed.backends.kernel.endings import GRACE_S
from skyhop.testbed.backends.kernel.tools import find_tool
from skyhop.testbed.backends.live.backend import BROKER, ProgramStart, RunContext
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.backends.live.shares import ports_of, share_channels
from skyhop.testbed.backends.netns.etc import etc_folder
from skyhop.testbed.backends.netns.spawn import FABRIC, FabricProcess, module_command, take_fabric
from skyhop.testbed.measure.folder import log_path
from skyhop.testbed.medium.topology import NodePlan, Port


def _copy(source: Path, target: Path) -> None:
    """Each copy may be run, as in a container, which is sent no file modes."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
    target.chmod(target.stat().st_mode | 0o100)


class Netns:
    """MQTT goes by a Unix socket: it needs no device in a node, and only this user can reach it."""

    def __init__(self, setting: RunContext) -> None:
        self._setting = setting
        self._arbiters = share_channels(setting.plan)
        self._fabric: FabricProcess | None = None
        self._orders: asyncio.StreamWriter | None = None
        self._closing = False
        self._relay: asyncio.AbstractServer | None = None
        self._listening: asyncio.Task[None] | None = None
        self._killed: dict[str, asyncio.Event] = {}
        self._programs_ended: asyncio.Event | None = None  # None until the user runs something

    async def start(self) -> Broker:
        setting = self._setting
        find_tool("ip"), find_tool("tc")
        if any(cell.section.clients.gateway for cell in setting.plan.cells.values()):
            require_aiohttp()
        if setting.plan.items.repair_share:
            coding.require()
        self._fabric = fabric = take_fabric()
        news, self._orders = await asyncio.open_unix_connection(sock=fabric.line, limit=1 << 24)
        self._built: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()
        self._listening = asyncio.create_task(self._listen(news))
        broker = await self._relay_outside(fabric.runtime) or Broker(str(fabric.runtime / BROKER))
        self._order("start", setting.launch(broker, setting.folder, self._arbiters).to_json())
        if "refused" in (built := await self._built):
            raise SkyhopError(built["refused"])
        return broker

    def ports(self) -> dict[str, list[Port]]:
        return ports_of(self._setting.plan, self._arbiters)

    async def kill(self, name: str) -> None:
        killed = self._killed.setdefault(name, asyncio.Event())
        self._order("kill", name)
        try:
            await asyncio.wait_for(killed.wait(), 30)
        except TimeoutError:
            raise SkyhopError(f"{name} has not ended 30 s after SIGKILL; free the CPU") from None

    async def restart(self, site: NodePlan, incarnation: int) -> None:
        self._order("restart", site.name, incarnation)

    async def command(self, site: NodePlan, arguments: Sequence[str]) -> list[str]:
        built = self._built.result()
        return [
            *module_command("enter"),
            str(built["process"]),
            str(built["networks"][site.name]),
            self._etc(site),
            *arguments,
        ]

    async def start_program(self, start: ProgramStart) -> None:
        folder = self._setting.folder
        (folder / start.name).mkdir(parents=True)
        for name, path in start.files.items():
            await asyncio.to_thread(_copy, path, folder / start.name / name)
        etc = self._etc(start.site)
        self._order("start_program", start.name, start.site.name, start.arguments, start.output, etc)

    async def end_programs(self) -> None:
        if self._programs_ended and self._listening and not self._listening.done():
            self._order("end_programs")
            with contextlib.suppress(TimeoutError):  # they end with the fabric anyway
                await asyncio.wait_for(self._programs_ended.wait(), 4 * GRACE_S)

    async def close(self) -> None:
        self._closing = True
        if self._orders and self._listening:
            with contextlib.suppress(OSError), contextlib.closing(self._orders):
                self._orders.write_eof()
                await self._listening
        if self._relay:
            self._relay.close()
        if fabric := self._fabric:
            fabric.line.close()
            fabric.early_output.close()
            await asyncio.to_thread(fabric.process.wait)
            shutil.rmtree(fabric.runtime, ignore_errors=True)

    async def _relay_outside(self, runtime: Path) -> Broker | None:
        if (outside := self._setting.outside_broker) is None:
            return None
        await outside.check()
        self._relay = await asyncio.start_unix_server(outside.relay, runtime / "relay", backlog=4096)
        return dataclasses.replace(outside, host=str(runtime / "relay"), port=0)

    def _etc(self, site: NodePlan) -> str:
        assert self._fabric
        self._programs_ended = self._programs_ended or asyncio.Event()
        return str(etc_folder(self._fabric.runtime, self._setting.plan, site))

    def _order(self, *order: object) -> None:
        if self._orders and not self._orders.is_closing():  # the fabric's end is reported by `_listen`
            self._orders.write(json.dumps(order).encode() + b"\n")

    async def _listen(self, lines: asyncio.StreamReader) -> None:
        with contextlib.suppress(ConnectionError):
            async for line in lines:
                if not self._closing:
                    self._hear(json.loads(line))
        if not self._closing:
            self._hear({"refused": "ended" if self._built.done() else self._failed_start()})

    def _hear(self, news: dict[str, Any]) -> None:
        if "exited" in news:
            self._setting.exited(news["exited"], news["how"])
        elif "killed" in news:
            self._killed.pop(news["killed"], asyncio.Event()).set()
        elif "program" in news:
            self._setting.program_ended(news["program"], news["status"])
        elif "programs_ended" in news and self._programs_ended:
            self._programs_ended.set()
        elif not self._built.done():
            self._built.set_result(news)
        elif not self._built.cancelled() and "refused" in news:
            self._setting.exited(FABRIC, news["refused"])

    def _failed_start(self) -> str:
        assert self._fabric
        self._fabric.early_output.seek(0)
        path = log_path(self._setting.folder, FABRIC)
        with contextlib.suppress(OSError), path.open("ab") as log:
            shutil.copyfileobj(self._fabric.early_output, log)
        return f"the fabric failed; see {path}"
