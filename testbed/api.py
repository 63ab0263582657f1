"""The Python interface: `run` for a whole scenario, and `Testbed` to steer a live one."""

import asyncio
import contextlib
import importlib.util
import logging
import math
import subprocess
import sys
import threading
from collections.abc import Coroutine, Mapping, Sequence
from pathlib import Path
from traceback import format_exception
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TypeVar

from skyhop.errors import InputError, SkyhopError
from skyhop.protocol.node import RADIO_INTERFACE
from skyhop.testbed.backends.interrupts import catching_interrupts
from skyhop.testbed.backends.sim import Progress, Simulation
from skyhop.testbed.measure.folder import Result, begin_folder, finish_folder, log_path, withdraw_folder
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.scenario.files import load_scenario, make_scenario
from skyhop.testbed.scenario.plan.plan import Plan
from skyhop.testbed.scenario.section import nearest
from skyhop.testbed.scenario.uplink_loss import warn_of_uplink_loss

if TYPE_CHECKING:
    from skyhop.testbed.backends.live.backend import Backend

ScenarioSource = str | Path | Mapping[str, Any] | Plan
Value = TypeVar("Value")

BACKENDS = ("netns", "sim", "docker", "swarm")


class RunFailed(SkyhopError):
    """The run could not go on. `result` has what it had measured."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.summary["problems"][0])
        self.result = result


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `result` has what it had measured."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def make_plan(
    scenario: ScenarioSource,
    seed: int | None = None,
    changes: Mapping[str, object] | None = None,
    speed: float = 1.0,
) -> Plan:
    if isinstance(scenario, Plan):
        if seed is not None or changes or speed not in (1, scenario.speed):
            raise InputError("a plan's seed, changes and speed are fixed; give them to make_plan")
        return scenario
    if not 0.001 <= speed <= 10_000:
        raise InputError(f"--speed {speed:g} is out of range; use 0.001 to 10000")
    changes = {**(changes or {}), **({} if seed is None else {"seed": seed})}
    if isinstance(scenario, Mapping):
        return Plan(make_scenario(scenario, changes), speed)
    return Plan(load_scenario(scenario, changes), speed, str(scenario))


def _finish(folder: Path, measurements: Measurements, report: bool) -> Result:
    result = finish_folder(folder, measurements)
    if report and importlib.util.find_spec("matplotlib"):
        from skyhop.testbed.views.report import write_report

        try:
            write_report([folder])
        except SkyhopError as error:  # the figures stand without it
            logging.getLogger(__name__).warning("no report was written: %s", error)
    return result


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise InputError(f"--backend {name!r} is unknown; {nearest(name, BACKENDS)}")


def _live_backend(name: str) -> "type[Backend]":
    check_backend(name)
    if name == "sim":
        raise InputError("--backend sim has no processes to bring up; use netns or docker, or 'run' it")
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


class Testbed:
    """A live testbed, up from entering the `with` block until leaving it. `result` is there afterwards.

    The scenario's requests run for its warm-up and duration, or until the block ends if that is sooner.
    """

    __test__ = False  # despite its name, nothing for pytest to collect
    _steerable = True

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        backend: str = "netns",
        out: str | Path | None = None,
        seed: int | None = None,
        changes: Mapping[str, object] | None = None,
        speed: float = 1.0,
        pcap: bool = False,
        watch: bool = False,
        broker: str | None = None,
        report: bool = True,
    ) -> None:
        self._backend = backend, _live_backend(backend)
        from skyhop.testbed.backends.live.mqtt import Broker
        from skyhop.testbed.backends.live.uplink_delay import check_uplink_delays

        self._plan = make_plan(scenario, seed, changes, speed)
        check_uplink_delays(self._plan)
        if backend == "netns" and any(cell.section.clients.gateway for cell in self._plan.cells.values()):
            from skyhop.client.gateway import require_aiohttp

            require_aiohttp()  # a container has libraries of its own
        self._broker, self._out, self._pcap = None if broker is None else Broker.parse(broker), out, pcap
        self._result: Result | None = None
        self._report, self._page = report, None
        if watch:
            from skyhop.testbed.views.watch import LivePage

            self._page = LivePage()

    def __enter__(self) -> Self:
        from skyhop.testbed.backends.live.run import LiveRun

        self.folder = begin_folder(self._out, self._plan)
        steerable = self._steerable or self._page is not None
        self._live = LiveRun(self._plan, *self._backend, self.folder, self._broker, self._pcap, steerable)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="skyhop", daemon=True)
        self._thread.start()
        try:
            self._call(self._live.start())
            if self._page:
                print(f"Watch at {self._call(self._page.open(self._live))}", file=sys.stderr, flush=True)
        except BaseException:
            self._close()
            withdraw_folder(self.folder)
            raise
        self._signals = contextlib.ExitStack()
        self._interrupts = self._signals.enter_context(catching_interrupts())
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        live = self._live
        with self._signals as last:  # these run, last first, however often Ctrl-C is pressed
            last.callback(self._write_result)
            last.callback(self._close)
            try:
                if error is None:
                    self._call(live.finish())
            except KeyboardInterrupt as interrupt:
                error = interrupt
            self._interrupts.hold()
            if error is not None:
                self._call(live.abandon("interrupted"))
        if isinstance(error, KeyboardInterrupt) or (error is None and self._interrupts.held):
            raise RunInterrupted(self.result) from None
        if error is None and live.measurements.failed:
            raise RunFailed(self.result)

    @property
    def nodes(self) -> list[str]:
        return list(self._plan.sites)

    @property
    def now(self) -> float:
        """Scenario seconds since the start."""
        return self._live.now

    @property
    def failure(self) -> str | None:
        """Why the run cannot go on, if it cannot."""
        return self._live.failure

    @property
    def result(self) -> Result:
        if self._result is None:
            raise SkyhopError(
                "the result is there once the testbed is closed; read it after the 'with' block"
            )
        return self._result

    def address(self, node: str, interface: str = RADIO_INTERFACE) -> str:
        ports = self._plan.site(node).ports
        if interface not in ports:
            raise InputError(f"{node} has no {interface}; use {' or '.join(ports)}")
        return ports[interface].address

    def wait(self, until_s: float | None = None) -> None:
        """Until that scenario time, or by default until the scenario's requests end."""
        self._call(self._live.wait_until(self._plan.stop_s if until_s is None else until_s))

    def set_link(self, node: str, interface: str = RADIO_INTERFACE, **values: object) -> list[dict[str, Any]]:
        """Change the values given, like `delay="50ms"`, for a node or a cell. Returns what is in force."""
        return self._call(self._live.link(node, interface, values))

    def show_link(self, node: str, interface: str = RADIO_INTERFACE) -> list[dict[str, Any]]:
        return self.set_link(node, interface)

    def reset_link(self, node: str, interface: str = RADIO_INTERFACE) -> list[dict[str, Any]]:
        return self._call(self._live.link(node, interface, None))

    def kill(self, node: str) -> None:
        """SIGKILL a node; or "broker", which then starts again by itself."""
        from skyhop.testbed.backends.live.backend import BROKER

        if node == BROKER and self._broker:
            raise InputError("the broker is an outside one, and not the testbed's to kill")
        self._call(self._live.kill(node))

    def restart(self, node: str) -> None:
        self._call(self._live.restart(node))

    def move(self, node: str, x: float | str, y: float | str) -> None:
        """Numbers are metres. The node then stands still, whatever its mobility."""
        self._call(self._live.move(node, x, y))

    def set_on_air(self, node: str, on_air: bool) -> None:
        """Off the air, a node and its programs run on, but send and hear nothing."""
        self._call(self._live.set_on_air(node, on_air))

    def positions(self) -> dict[str, tuple[float, float] | None]:
        """Each node's place now, in metres, if it has one."""
        return self._call(self._live.positions())

    def states(self) -> dict[str, str]:
        """For each node "up", "starting", "down" or "off the air", or two, like "down, off the air"."""
        return self._call(self._live.states())

    def command(self, node: str, arguments: Sequence[str]) -> list[str]:
        """A command line that runs `arguments` in a node, or a cell's clients, for `subprocess.Popen`."""
        if isinstance(arguments, str) or not arguments:
            raise InputError("give the command as a list, like ['ping', '-c', '3', address]")
        return self._call(self._live.command(node, list(map(str, arguments))))

    def exec(self, node: str, arguments: Sequence[str], **options: Any) -> subprocess.CompletedProcess[Any]:
        """Run a command in the node and capture its text. `options` are those of `subprocess.run`."""
        capture = {} if {"stdout", "stderr"} & options.keys() else {"capture_output": True}
        return subprocess.run(self.command(node, arguments), **{"text": True, **capture, **options})

    def _call(self, work: Coroutine[Any, Any, Value]) -> Value:
        if self._loop.is_closed():
            work.close()
            raise SkyhopError("the testbed is closed; use it inside its 'with' block")
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()

    def _write_result(self) -> None:
        report = self._report and not self._interrupts.held  # whoever pressed Ctrl-C again is in a hurry
        self._result = _finish(self.folder, self._live.measurements, report)

    def _close(self) -> None:
        async def close() -> None:
            if self._page:
                await self._page.close()
            await self._live.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        try:
            self._call(close())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


class _Unattended(Testbed):
    _steerable = False

    def follow(self, progress: Progress | None) -> None:
        """Wait for the end of the requests, telling `progress` on the way."""
        while self.now < self._plan.stop_s and not self._live.measurements.failed:
            self.wait(min(self._plan.stop_s, self.now + 0.25 * self._plan.speed))
            if progress:
                progress(self.now, self._live.measurements.served)


def run(
    scenario: ScenarioSource,
    *,
    backend: str = "netns",
    out: str | Path | None = None,
    seed: int | None = None,
    changes: Mapping[str, object] | None = None,
    speed: float = 1.0,
    pcap: bool = False,
    watch: bool = False,
    broker: str | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Run a scenario, given as a file or as the same data, and write its result folder."""
    plan = make_plan(scenario, seed, changes, speed)
    plan.warn_of_idle_links()
    warn_of_uplink_loss(plan.scenario)
    if backend != "sim":
        with _Unattended(
            plan, backend=backend, out=out, pcap=pcap, watch=watch, broker=broker, report=report
        ) as testbed:
            testbed.follow(progress)
        return testbed.result
    for flag, given in (
        ("--speed", not math.isclose(plan.speed, 1)),
        ("--broker", broker),
        ("--pcap", pcap),
        ("--watch", watch),
        ("catalogue.updates.watch", plan.items.watched),
    ):
        if given:
            raise InputError(f"{flag} has no effect in virtual time; leave it out, or use a live back end")
    if plan.programs:
        raise InputError("programs need real processes, and sim has none; use a live back end, like netns")
    folder, simulation = begin_folder(out, plan), Simulation(plan)
    with catching_interrupts() as interrupts:
        measurements = simulation.run_as_far_as_possible(progress)
        interrupts.hold()
        result = _finish(folder, measurements, report)
    if isinstance(simulation.ending, KeyboardInterrupt) or interrupts.held:
        raise RunInterrupted(result)
    if simulation.ending:
        log_path(folder, "sim").write_text("".join(format_exception(simulation.ending)), encoding="utf-8")
        raise RunFailed(result) from simulation.ending
    return result
