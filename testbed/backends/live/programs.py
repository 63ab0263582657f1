"""Starts a scenario's programs at their times, and keeps what became of each."""

import contextlib
import logging
import shlex
import signal
from collections.abc import Awaitable, Callable
from pathlib import Path

from skyhop.errors import SkyhopError, one_line
from skyhop.testbed.backends.live.backend import Backend, ProgramStart
from skyhop.testbed.measure.folder import file_name
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.programs import ProgramOutcome

log = logging.getLogger(__name__)


class Programs:
    """A program that fails is reported, and the run goes on: the latency is measured all the same."""

    def __init__(self, measurements: Measurements, folder: Path, now: Callable[[], float]) -> None:
        self._measurements, self._folder, self._now = measurements, folder, now
        self._starts: list[tuple[float, ProgramStart]] = []
        self._outcomes: dict[str, ProgramOutcome] = {}
        self._ending = False
        for place, site, program in measurements.plan.programs:
            name = f"programs/{place}-{file_name(site.name)}"
            start = ProgramStart(name, site, program.arguments, program.files)
            self._starts.append((program.at, start))
            self._outcomes[name] = ProgramOutcome(site.name, program.run, start.output)
        measurements.programs = list(self._outcomes.values())

    async def play(self, backend: Backend, wait_until: Callable[[float], Awaitable[None]]) -> None:
        for at_s, start in sorted(self._starts, key=lambda timed: timed[0]):
            await wait_until(at_s)
            if self._now() < at_s:  # the run has failed
                return
            outcome = self._outcomes[start.name]
            outcome.state, outcome.started_s = "running", self._now()
            try:
                await backend.start_program(start)
            except (SkyhopError, OSError) as error:
                self._write(outcome, f"skyhop: cannot start the program: {error}\n")
                self.ended(start.name, None)

    def ended(self, name: str, status: int | None) -> None:
        """With no status if it was lost, as with its container."""
        outcome = self._outcomes[name]
        outcome.status, outcome.ended_s = status, self._now()
        if self._ending:
            outcome.state = "killed" if status in (None, 128 + signal.SIGKILL) else "stopped"
        elif status == 0:
            outcome.state = "finished"
        else:
            outcome.state = "failed"
            command = outcome.run if isinstance(outcome.run, str) else shlex.join(outcome.run)
            how = "failed" if status is None else f"failed with status {status}"
            what = one_line(f"{outcome.node}: the program {command[:80]!r} {how}")
            self._measurements.events.append((outcome.ended_s, what))
            log.warning("%s; see %s", what, one_line(str(self._folder / outcome.output)))

    async def end(self, backend: Backend) -> None:
        """Also the commands of `exec`. The network is still up, so they can take leave of each other."""
        self._ending = True
        try:
            await backend.end_programs()
        finally:
            for name, outcome in self._outcomes.items():
                if outcome.state == "running":
                    self.ended(name, None)
                self._write(outcome, "")
                with contextlib.suppress(OSError):  # unless the program has left files in it
                    (self._folder / name).rmdir()

    def _write(self, outcome: ProgramOutcome, text: str) -> None:
        path = self._folder / outcome.output
        with contextlib.suppress(OSError):  # a full disk must not keep the testbed from closing
            path.parent.mkdir(exist_ok=True)
            with path.open("a", encoding="utf-8") as output:
                output.write(text)
