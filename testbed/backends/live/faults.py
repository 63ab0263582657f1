"""The processes and hosts that a live run loses, and whether it can go on without them."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path

from skyhop.runtime.clock import Clock
from skyhop.testbed.backends.live.backend import BROKER
from skyhop.testbed.backends.live.controller import MemberState
from skyhop.testbed.measure.folder import log_path
from skyhop.testbed.measure.measurements import Measurements


class Faults:
    def __init__(self, measurements: Measurements, folder: Path) -> None:
        self._measurements, self._folder = measurements, folder
        self.members: Mapping[str, MemberState] = {}  # the controller's, once there is one
        self.clock: Clock | None = None  # once every process is ready
        self.failure: str | None = None  # why the run cannot go on
        self.lost_with_host: dict[str, str] = {}  # and how

    def exited(self, name: str, how: str) -> None:
        """The run goes on without a client or a station, but not without an arbiter or the satellite."""
        if member := self.members.get(name):
            if not member.alive:
                return
            member.alive = False
        site = self._measurements.plan.sites.get(name)
        problem = f"{name} {how} {self._when()}; {self.log_hint(name)}"
        if self.clock and site and site.role != "satellite":
            self._measurements.problems.append(problem)
            self._measurements.events.append((self.clock.now(), f"{name} {how}"))
        else:
            self.fail(problem)

    def host_lost(self, names: Collection[str], how: str) -> None:
        """The run goes on without a host's cells, but not without the satellite or the broker."""
        self.lost_with_host |= dict.fromkeys(names, how)
        for name in self.members.keys() & names:
            self.members[name].alive = False
        problem = f"{how} {self._when()}"
        if self.clock and not {BROKER, "satellite"} & set(names):
            self._measurements.problems.append(
                f"{problem}; its cells' requests are unserved from its last report"
            )
            self._measurements.events.append((self.clock.now(), how))
        else:
            self.fail(problem)

    def fail(self, problem: str) -> None:
        if self.failure is None:
            self.failure, self._measurements.failed = problem, True
            self._measurements.problems.append(problem)

    def log_hint(self, name: str) -> str:
        path = log_path(self._folder, name)
        with contextlib.suppress(OSError, IndexError):
            last_line = path.read_bytes()[-2000:].decode(errors="replace").strip().splitlines()[-1]
            return f"{path} ends: {last_line[-300:]}"
        return f"see {path}"

    def _when(self) -> str:
        return f"at {self.clock.now():.4g} s" if self.clock else "on starting"
