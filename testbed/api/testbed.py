"""A live testbed that a Python program steers. Import nothing slow here: see `start_spare`."""

from __future__ import annotations

import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from skyhop.errors import InputError
from skyhop.protocol.node import RADIO_INTERFACE
from skyhop.testbed.backends.netns.spawn import end_spare, start_spare

if TYPE_CHECKING:
    from skyhop.testbed.api.plans import ScenarioSource, Speed
    from skyhop.testbed.backends.live.run import LiveRun
    from skyhop.testbed.measure.folder import Result
    from skyhop.testbed.scenario.plan.plan import Plan


class Testbed:
    """A live testbed, up from entering the `with` block until leaving it. `result` is there afterwards.

    The scenario's requests run for its warm-up and duration, or until the block ends if that is sooner.
    """

    __test__ = False  # despite its name, nothing for pytest to collect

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
        start_spare(backend)
        try:
            from skyhop.testbed.api.backends import live_backend
            from skyhop.testbed.api.lifecycle import Lifecycle
            from skyhop.testbed.api.plans import make_plan

            live_backend(backend)  # a wrong one is refused before the scenario's files are read
            plan = make_plan(scenario, seed, changes, speed)
            self._lifecycle = Lifecycle(
                plan, backend=backend, out=out, pcap=pcap, watch=watch, broker=broker, report=report
            )
        except BaseException:
            end_spare()
            raise

    def __enter__(self) -> Self:
        self._lifecycle.__enter__()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._lifecycle.__exit__(kind, error, traceback)

    @property
    def folder(self) -> Path:
        return self._lifecycle.folder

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
        return self._lifecycle.result

    def address(self, node: str, interface: str = RADIO_INTERFACE) -> str:
        ports = self._plan.site(node).ports
        if interface not in ports:
            raise InputError(f"{node} has no {interface}; use {' or '.join(ports)}")
        return ports[interface].address

    def wait(self, until_s: float | None = None) -> None:
        """Until that scenario time, or by default until the scenario's requests end."""
        self._lifecycle.call(self._live.wait_until(self._plan.stop_s if until_s is None else until_s))

    def set_link(self, node: str, interface: str = RADIO_INTERFACE, **values: object) -> list[dict[str, Any]]:
        """Change the values given, like `delay="50ms"`, for a node or a cell. Returns what is in force."""
        return self._lifecycle.call(self._live.link(node, interface, values))

    def show_link(self, node: str, interface: str = RADIO_INTERFACE) -> list[dict[str, Any]]:
        return self.set_link(node, interface)

    def reset_link(self, node: str, interface: str = RADIO_INTERFACE) -> list[dict[str, Any]]:
        return self._lifecycle.call(self._live.link(node, interface, None))

    def kill(self, node: str) -> None:
        """SIGKILL a node; or "broker", which then starts again by itself."""
        from skyhop.testbed.backends.live.backend import BROKER

        if node == BROKER and self._lifecycle.broker:
            raise InputError("the broker is an outside one, and not the testbed's to kill")
        self._lifecycle.call(self._live.kill(node))

    def restart(self, node: str) -> None:
        self._lifecycle.call(self._live.restart(node))

    def move(self, node: str, x: float | str, y: float | str) -> None:
        """Numbers are metres. The node then stands still, whatever its mobility."""
        self._lifecycle.call(self._live.move(node, x, y))

    def set_on_air(self, node: str, on_air: bool) -> None:
        """Off the air, a node and its programs run on, but send and hear nothing."""
        self._lifecycle.call(self._live.set_on_air(node, on_air))

    def positions(self) -> dict[str, tuple[float, float] | None]:
        """Each node's place now, in metres, if it has one."""
        return self._lifecycle.call(self._live.positions())

    def states(self) -> dict[str, str]:
        """For each node "up", "starting", "down" or "off the air", or two, like "down, off the air"."""
        return self._lifecycle.call(self._live.states())

    def command(self, node: str, arguments: Sequence[str]) -> list[str]:
        """A command line that runs `arguments` in a node, or a cell's clients, for `subprocess.Popen`."""
        if isinstance(arguments, str) or not arguments:
            raise InputError("give the command as a list, like ['ping', '-c', '3', address]")
        return self._lifecycle.call(self._live.command(node, list(map(str, arguments))))

    def exec(self, node: str, arguments: Sequence[str], **options: Any) -> subprocess.CompletedProcess[Any]:
        """Run a command in the node and capture its text. `options` are those of `subprocess.run`."""
        capture = {} if {"stdout", "stderr"} & options.keys() else {"capture_output": True}
        return subprocess.run(self.command(node, arguments), **{"text": True, **capture, **options})

    @property
    def _plan(self) -> Plan:
        return self._lifecycle.plan

    @property
    def _live(self) -> LiveRun:
        return self._lifecycle.live
