"""A live run from the launcher's side: start it, steer it, watch over it, and gather what it measured."""

import asyncio
import math
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from skyhop.errors import SkyhopError
from skyhop.protocol.node import RADIO_INTERFACE
from skyhop.runtime.clock import Clock
from skyhop.testbed.backends.live.backend import BROKER, Backend, RunContext
from skyhop.testbed.backends.live.control import Topics, report_gap_s
from skyhop.testbed.backends.live.controller import Controller
from skyhop.testbed.backends.live.fan_out import fan_out_command
from skyhop.testbed.backends.live.faults import Faults
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.backends.live.programs import Programs
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.scenario.events import Event, LinkChange, Target
from skyhop.testbed.scenario.files import validated
from skyhop.testbed.scenario.moves import Move
from skyhop.testbed.scenario.plan.drain import SHORTEST_DRAIN_S, cut_off_clients, drain_s
from skyhop.testbed.scenario.plan.placement import Placement
from skyhop.testbed.scenario.plan.plan import Plan
from skyhop.testbed.scenario.plan.positions import Positions
from skyhop.testbed.scenario.plan.programs import find_sites

_POLL_S = 0.02
_QUIET_S = 10.0  # a process that has not reported for this long, while others have, is hung
_READY_S = 120.0  # without one more process becoming ready
_NOTICE_S, _NOTICE_S_PER_NODE = 0.2, 0.008  # in which each opens its sockets and draws its first requests
_BROKER_S = 30.0
_MOST_NAMED = 10
_EARLY_DRAIN_S = 10.0  # real seconds, for a testbed that is closed before its scenario ends


class LiveRun:
    """Call `start`, then `finish` or `abandon`, and always `close`."""

    def __init__(
        self,
        plan: Plan,
        backend_name: str,
        backend: type[Backend],
        folder: Path,
        broker: Broker | None = None,
        pcap: bool = False,
        steerable: bool = False,
    ) -> None:
        self.plan, self.folder, self.measurements = plan, folder, Measurements(plan, backend_name, folder)
        self.id = f"run-{secrets.token_hex(6)}"
        self._programs, self.places = Programs(self.measurements, folder, lambda: self.now), Positions(plan)
        self._faults = Faults(self.measurements, folder)
        listeners = self._faults.exited, self._programs.ended, self._faults.host_lost
        self.backend = backend(
            RunContext(plan, self.id, folder, broker, pcap, steerable, *listeners, self.measurements)
        )
        self.clock: Clock | None = None
        self._controller: Controller | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._began = time.monotonic()
        self._gap_s = report_gap_s(len(plan.sites))

    @property
    def controller(self) -> Controller:
        assert self._controller
        return self._controller

    @property
    def failure(self) -> str | None:
        return self._faults.failure

    @property
    def now(self) -> float:
        return self.clock.now() if self.clock else 0.0

    async def start(self) -> None:
        """Returns when every process is ready and scenario time has reached 0."""
        broker, arbiters = await self.backend.start(), self.backend.ports()
        self._controller = controller = Controller(broker, Topics(self.id), self.measurements, arbiters)
        self._faults.members = controller.members
        self._tasks.append(asyncio.create_task(controller.connection.run()))
        if not await self._until(controller.connection.connected.is_set, _BROKER_S):
            raise SkyhopError(
                self.failure or f"cannot use the MQTT broker: {controller.connection.last_error}"
            )
        controller.call()
        await self._until_ready(list(controller.members))
        self.measurements.startup_s = time.monotonic() - self._began
        notice_s = (
            _NOTICE_S + _NOTICE_S_PER_NODE * len(self.plan.sites) + self.plan.opening_s / self.plan.speed
        )
        controller.tell_everyone(epoch_s=(epoch_s := time.time() + notice_s))
        self.clock = self._faults.clock = Clock(epoch_s, self.plan.speed)
        self._tasks += [
            asyncio.create_task(self._play_events()),
            asyncio.create_task(self._watch_for_hangs()),
            asyncio.create_task(self._programs.play(self.backend, self.wait_until)),
        ]
        await self.wait_until(0)

    async def wait_until(self, time_s: float) -> None:
        """Returns early if the run cannot go on."""
        while self.failure is None and (left_s := (time_s - self.now) / self.plan.speed) > 0:
            await asyncio.sleep(min(left_s, 0.1))

    async def finish(self) -> None:
        """End the requests, if they have not ended, and wait for their answers."""
        self._stop_requests()
        plan, began_s = self.plan, self.now
        longest_s = await asyncio.to_thread(drain_s, plan) / plan.speed
        if self.measurements.closed_early:
            longest_s = min(longest_s, _EARLY_DRAIN_S)
        cut_off = set() if self.measurements.events else cut_off_clients(plan)  # a user may have mended them
        await self._until(
            lambda: self._drained(cut_off if self.now >= began_s + SHORTEST_DRAIN_S else ()),
            longest_s + self._gap_s,
        )
        await self._gather()

    async def abandon(self, reason: str) -> None:
        """Keep what has been measured, without waiting for the rest."""
        self._stop_requests()
        self.measurements.problems.append(
            f"{reason} at {self.now:.4g} s; the figures cover the time until then"
        )
        self.measurements.failed = True
        await self._gather()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        outcomes = await asyncio.gather(*self._tasks, return_exceptions=True)
        try:
            await self._programs.end(self.backend)
        finally:
            await self.backend.close()
        self.measurements.wall_s = time.monotonic() - self._began
        for outcome in outcomes:
            if isinstance(outcome, Exception):
                self._faults.fail(f"the launcher could not steer the run: {outcome}")

    async def link(
        self, node: str, interface: str, values: Mapping[str, object] | None
    ) -> list[dict[str, Any]]:
        """Change the values given, or with None go back to the scenario's; and return what is in force."""
        self._check_running()
        given = {"node": node, "interface": interface, **(values or {})}
        change = validated(Target if values is None else LinkChange, given, "link")
        return await self.controller.change_link(change, self.now)

    async def kill(self, name: str, note: bool = True) -> None:
        self._check_running()
        if how := self._faults.lost_with_host.get(name):
            raise SkyhopError(f"{name} is gone for the rest of the run: {how}")
        if name != BROKER:
            self.controller.members[self.plan.site(name).name].alive = False
            self.measurements.stopped[name] = math.inf
        if note:
            self.measurements.events.append((self.now, f"kill {name}"))
        await self.backend.kill(name)

    async def restart(self, name: str, note: bool = True) -> None:
        """Returns when the node is ready again."""
        site = self.plan.site(name)
        await self.kill(name, note=False)
        if note:
            self.measurements.events.append((self.now, f"restart {name}"))
        await self.backend.restart(site, self.controller.expect_again(name))
        await self._until_ready([name])

    async def command(self, name: str, arguments: Sequence[str]) -> list[str]:
        self._check_running()
        if name in self.plan.sites:
            return await self.backend.command(self.plan.sites[name], arguments)
        sites = find_sites(self.plan.sites, name)
        return fan_out_command({site.name: await self.backend.command(site, []) for site in sites}, arguments)

    async def move(self, node: str, x: object, y: object) -> None:
        """Numbers are metres."""
        to = [f"{each}m" if str(each).rstrip()[-1:].isdigit() else each for each in (x, y)]
        move = validated(Move, {"node": node, "to": to}, "move")
        await self._place(Placement(self.plan.site(node), move.to).checked())

    async def set_on_air(self, node: str, on_air: bool) -> None:
        await self._place(Placement(self.plan.site(node), on_air=bool(on_air)))

    async def positions(self) -> dict[str, tuple[float, float] | None]:
        now = self.now
        return {name: self.places.position(now, site) for name, site in self.plan.sites.items()}

    async def states(self) -> dict[str, str]:
        off_the_air, states = self.places.off_the_air(self.now), {}
        for name in self.plan.sites:
            member = self.controller.members[name]
            process = ["down"] if not member.alive else ["starting"] if member.heard_at is None else []
            states[name] = ", ".join(process + ["off the air"] * (name in off_the_air)) or "up"
        return states

    async def _place(self, placement: Placement) -> None:
        self._check_running()
        ports = sorted(placement.site.ports.values(), key=lambda port: port.interface != RADIO_INTERFACE)
        if placement.site.role == "satellite":  # on a swarm, each listener's arbiter has its channel too
            ports += [listener for port in ports for listener in port.channel.listeners]
        replies = await self.controller.ask_arbiters(ports, placement.as_order())  # the radio's comes first
        self.places.place(replies[0]["at_s"], placement)
        self.measurements.events.append((replies[0]["at_s"], placement.describe()))

    async def _until(
        self, condition: Callable[[], bool], limit_s: float, despite_failure: bool = False
    ) -> bool:
        deadline = time.monotonic() + limit_s
        while not condition():
            if time.monotonic() > deadline or (self.failure and not despite_failure):
                return False
            await asyncio.sleep(_POLL_S)
        return True

    async def _until_ready(self, names: list[str]) -> None:
        def missing() -> list[str]:
            members = [self.controller.members[name] for name in names]
            return [each.name for each in members if each.alive and each.heard_at is None]

        while count := len(missing()):
            if not await self._until(lambda: len(missing()) < count, _READY_S):
                raise SkyhopError(
                    self.failure or f"{missing()[0]} never got ready; {self._faults.log_hint(missing()[0])}"
                )
        self._check_running()

    def _check_running(self) -> None:
        if self.failure:
            raise SkyhopError(self.failure)

    async def _play_events(self) -> None:
        """Links and interests change inside the processes. Only the launcher can end and start those."""
        turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

        async def play(event: Event, name: str) -> None:
            try:
                async with turns[name]:
                    await (self.kill if event.kill else self.restart)(name, note=False)
            except (SkyhopError, TimeoutError) as error:
                if (
                    name not in self._faults.lost_with_host
                ):  # that is a problem already, and the other hosts go on
                    self._faults.fail(f"could not {event.describe()}: {error}")

        async with asyncio.TaskGroup() as tasks:
            for event in self.plan.events:
                if name := event.kill or event.restart:
                    await self.wait_until(event.at)
                    tasks.create_task(play(event, name))

    async def _watch_for_hangs(self) -> None:
        drained = False
        while True:
            await asyncio.sleep(max(1, self._gap_s))
            self.controller.measuring &= not drained  # a round later, so that everyone has reported since
            drained = self._drained()
            heard = {each.name: each.heard_at for each in self.controller.living() if each.heard_at}
            latest = max(heard.values(), default=0)
            if time.monotonic() - latest > _BROKER_S + self._gap_s:
                self._faults.fail("nothing has reported for a long time; the broker or the host has stalled")
            for name, heard_at in heard.items():
                if latest - heard_at > _QUIET_S + 2 * self._gap_s:
                    self._faults.exited(name, "hung")

    def _stop_requests(self) -> None:
        if self.now < self.measurements.stop_s:
            self.measurements.stop_s, self.measurements.closed_early = max(0, self.now), True
            self.controller.tell_everyone(stop_s=self.measurements.stop_s)

    def _drained(self, but: Collection[str] = ()) -> bool:
        reports = [
            each.last
            for each in self.controller.living()
            if each.name in self.plan.sites and each.name not in but
        ]
        return all(
            report.get("time", -1) >= self.measurements.stop_s and not report["waiting"] for report in reports
        )

    async def _gather(self) -> None:
        controller = self.controller
        controller.tell_everyone(finish=True)

        def behind() -> list[str]:
            return [
                each.name
                for each in controller.living()
                if each.last.get("serial", 0) < controller.state.serial
            ]

        if not await self._until(lambda: not behind(), 5 + 2 * self._gap_s, despite_failure=True):
            if len(silent := behind()) > _MOST_NAMED:
                self._faults.fail(
                    f"{len(silent)} processes sent no last report; the host or the broker is overloaded"
                )
                return
            for name in silent:
                self._faults.exited(name, "hung")
