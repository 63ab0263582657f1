"""A live testbed that a Python program steers."""

import asyncio
import contextlib
import subprocess
import sys
import tempfile
import threading
from collections.abc import Coroutine, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

from skyhop.errors import InputError, SkyhopError
from skyhop.protocol.node import RADIO_INTERFACE
from skyhop.testbed.api.auto_speed import find_speed
from skyhop.testbed.api.backends import live_backend
from skyhop.testbed.api.endings import RunFailed, RunInterrupted, write_result
from skyhop.testbed.api.plans import ScenarioSource, Speed, make_plan
from skyhop.testbed.backends.interrupts import catching_interrupts
from skyhop.testbed.backends.sim import Progress
from skyhop.testbed.measure.folder import Result, begin_folder, withdraw_folder
from skyhop.testbed.measure.measurements import Measurements, SpeedAttempt
from skyhop.testbed.scenario.plan.needs import check_needs, tell_needs
from skyhop.testbed.scenario.plan.plan import Plan

Value = TypeVar("Value")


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
        speed: Speed = 1.0,
        pcap: bool = False,
        watch: bool = False,
        broker: str | None = None,
        report: bool = True,
    ) -> None:
        self._backend = backend, live_backend(backend)
        from skyhop.testbed.backends.live.mqtt import Broker
        from skyhop.testbed.backends.live.uplink_delay import check_uplink_delays

        self._plan = make_plan(scenario, seed, changes, speed)
        check_uplink_delays(self._plan)
        if backend == "netns" and any(cell.section.clients.gateway for cell in self._plan.cells.values()):
            from skyhop.client.gateway import require_aiohttp

            require_aiohttp()  # a container has libraries of its own
        check_needs(self._plan, backend)
        self._options: dict[str, Any] = {"backend": backend, "pcap": pcap, "broker": broker}
        self._begun: Path | None = None
        self._attempts: list[SpeedAttempt] | None = None
        self._broker, self._out, self._pcap = None if broker is None else Broker.parse(broker), out, pcap
        self._result: Result | None = None
        self._report, self._page = report, None
        if watch:
            from skyhop.testbed.views.watch import LivePage

            self._page = LivePage()

    def __enter__(self) -> Self:
        from skyhop.testbed.backends.live.run import LiveRun

        self.folder = self._begun or begin_folder(self._out, self._plan)
        self._tell_needs()
        if self._plan.auto_speed:
            self._choose_speed()
        steerable = self._steerable or self._page is not None
        self._live = LiveRun(self._plan, *self._backend, self.folder, self._broker, self._pcap, steerable)
        self._live.measurements.speed_attempts = self._attempts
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
    def speed(self) -> float:
        """With `speed="auto"`, the one that was found on entering the block."""
        return self._plan.speed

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

    def _tell_needs(self) -> None:
        if not self._begun:
            tell_needs(self._plan, self._backend[0])

    def _choose_speed(self) -> None:
        def measure(plan: Plan) -> Measurements:
            with (
                tempfile.TemporaryDirectory(prefix="trial-", dir=self.folder) as folder,
                _Trial(plan, out=folder, **self._options) as trial,
            ):
                trial.wait()
            return trial.measurements

        try:
            speed, self._attempts = find_speed(self._plan, measure)
        except BaseException as error:
            withdraw_folder(self.folder)
            if isinstance(error, RunFailed):  # these two promise a result, and a trial leaves none
                raise SkyhopError(f"a trial for --speed auto failed: {error}") from None
            if isinstance(error, RunInterrupted):
                raise KeyboardInterrupt from None
            raise
        self._plan = Plan(self._plan.scenario, speed)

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
        self._result = write_result(self.folder, self._live.measurements, report)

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


class Unattended(Testbed):
    _steerable = False

    @property
    def measurements(self) -> Measurements:
        return self._live.measurements

    def follow_on(self, folder: Path, attempts: list[SpeedAttempt]) -> None:
        """Use the folder that earlier attempts began."""
        self._begun, self._attempts = folder, attempts

    def follow(self, progress: Progress | None) -> None:
        """Wait for the end of the requests, telling `progress` on the way."""
        while self.now < self._plan.stop_s and not self._live.measurements.failed:
            self.wait(min(self._plan.stop_s, self.now + 0.25 * self._plan.speed))
            if progress:
                progress(self.now, self._live.measurements.served)


class _Trial(Unattended):
    """Its figures are used and thrown away."""

    def _tell_needs(self) -> None:
        """The run that it is a trial for has told them."""

    def _write_result(self) -> None:
        self._result = Result(self.folder, {"problems": self.measurements.problems})
