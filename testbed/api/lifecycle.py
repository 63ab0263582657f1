"""A live run for callers that do not use asyncio: its checks, its folder, its thread and its ending."""

import asyncio
import contextlib
import sys
import tempfile
import threading
from collections.abc import Coroutine
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

from skyhop.errors import SkyhopError
from skyhop.testbed.api.auto_speed import find_speed
from skyhop.testbed.api.backends import live_backend
from skyhop.testbed.api.endings import RunFailed, RunInterrupted, write_result
from skyhop.testbed.backends.interrupts import catching_interrupts
from skyhop.testbed.backends.sim import Progress
from skyhop.testbed.measure.folder import Result, begin_folder, withdraw_folder
from skyhop.testbed.measure.measurements import Measurements, SpeedAttempt
from skyhop.testbed.scenario.plan.needs import check_needs, tell_needs
from skyhop.testbed.scenario.plan.plan import Plan

Value = TypeVar("Value")


class Lifecycle:
    """`live` and `folder` are there from entering the `with` block, and `result` after leaving it."""

    _steerable = True

    def __init__(
        self,
        plan: Plan,
        *,
        backend: str,
        pcap: bool,
        broker: str | None,
        out: str | Path | None = None,
        watch: bool = False,
        report: bool = True,
    ) -> None:
        self._backend = backend, live_backend(backend)
        from skyhop.testbed.backends.live.mqtt import Broker
        from skyhop.testbed.backends.live.uplink_delay import check_uplink_delays

        self.plan = plan
        check_uplink_delays(self.plan)
        if backend == "netns" and any(cell.section.clients.gateway for cell in self.plan.cells.values()):
            from skyhop.client.gateway import require_aiohttp

            require_aiohttp()  # a container has libraries of its own
        check_needs(self.plan, backend)
        self._options: dict[str, Any] = {"backend": backend, "pcap": pcap, "broker": broker}
        self._begun: Path | None = None
        self._attempts: list[SpeedAttempt] | None = None
        self.broker, self._out, self._pcap = None if broker is None else Broker.parse(broker), out, pcap
        self._result: Result | None = None
        self._report, self._page = report, None
        if watch:
            from skyhop.testbed.views.watch import LivePage

            self._page = LivePage()

    def __enter__(self) -> Self:
        from skyhop.testbed.backends.live.run import LiveRun

        self.folder = self._begun or begin_folder(self._out, self.plan)
        self._tell_needs()
        if self.plan.auto_speed:
            self._choose_speed()
        steerable = self._steerable or self._page is not None
        self.live = LiveRun(self.plan, *self._backend, self.folder, self.broker, self._pcap, steerable)
        self.live.measurements.speed_attempts = self._attempts
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="skyhop", daemon=True)
        self._thread.start()
        try:
            self.call(self.live.start())
            if self._page:
                print(f"Watch at {self.call(self._page.open(self.live))}", file=sys.stderr, flush=True)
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
        live = self.live
        with self._signals as last:  # these run, last first, however often Ctrl-C is pressed
            last.callback(self._write_result)
            last.callback(self._close)
            try:
                if error is None:
                    self.call(live.finish())
            except KeyboardInterrupt as interrupt:
                error = interrupt
            self._interrupts.hold()
            if error is not None:
                self.call(live.abandon("interrupted"))
        if isinstance(error, KeyboardInterrupt) or (error is None and self._interrupts.held):
            raise RunInterrupted(self.result) from None
        if error is None and live.measurements.failed:
            raise RunFailed(self.result)

    @property
    def result(self) -> Result:
        if self._result is None:
            raise SkyhopError(
                "the result is there once the testbed is closed; read it after the 'with' block"
            )
        return self._result

    def _tell_needs(self) -> None:
        if not self._begun:
            tell_needs(self.plan, self._backend[0])

    def _choose_speed(self) -> None:
        def measure(plan: Plan) -> Measurements:
            with (
                tempfile.TemporaryDirectory(prefix="trial-", dir=self.folder) as folder,
                _Trial(plan, out=folder, **self._options) as trial,
            ):
                trial.follow(None)
            return trial.measurements

        try:
            speed, self._attempts = find_speed(self.plan, measure)
        except BaseException as error:
            withdraw_folder(self.folder)
            if isinstance(error, RunFailed):  # these two promise a result, and a trial leaves none
                raise SkyhopError(f"a trial for --speed auto failed: {error}") from None
            if isinstance(error, RunInterrupted):
                raise KeyboardInterrupt from None
            raise
        self.plan = Plan(self.plan.scenario, speed)

    def call(self, work: Coroutine[Any, Any, Value]) -> Value:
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
        self._result = write_result(self.folder, self.live.measurements, report)

    def _close(self) -> None:
        async def close() -> None:
            if self._page:
                await self._page.close()
            await self.live.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        try:
            self.call(close())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()


class Unattended(Lifecycle):
    _steerable = False

    @property
    def measurements(self) -> Measurements:
        return self.live.measurements

    def follow_on(self, folder: Path, attempts: list[SpeedAttempt]) -> None:
        """Use the folder that earlier attempts began."""
        self._begun, self._attempts = folder, attempts

    def follow(self, progress: Progress | None) -> None:
        """Wait for the end of the requests, telling `progress` on the way."""
        while self.live.now < self.plan.stop_s and not self.live.measurements.failed:
            self.call(self.live.wait_until(min(self.plan.stop_s, self.live.now + 0.25 * self.plan.speed)))
            if progress:
                progress(self.live.now, self.live.measurements.served)


class _Trial(Unattended):
    """Its figures are used and thrown away."""

    def _tell_needs(self) -> None:
        """The run that it is a trial for has told them."""

    def _write_result(self) -> None:
        self._result = Result(self.folder, {"problems": self.measurements.problems})
