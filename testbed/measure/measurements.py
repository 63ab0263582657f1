"""Everything that a run reported, gathered in one place while it goes."""

import itertools
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.measure.hosts import HostRecord
from skyhop.testbed.measure.programs import ProgramOutcome
from skyhop.testbed.measure.spool import Spool
from skyhop.testbed.scenario.plan.plan import Plan

_ANSWER_COLUMNS = 6
_PASSING_NOTES = frozenset({"query"})  # for whoever watches live; too many to keep

NodeNote = tuple[float, str, str, Sequence[Any]]  # time, node, kind, values


class SpeedAttempt(NamedTuple):
    """A step of `--speed auto`."""

    kind: Literal["trial", "run"]
    speed: float
    host_load: float
    folder: str | None = None  # where a run's results are, within the result folder


@dataclass
class Measurements:
    plan: Plan
    backend: str
    folder: Path | None = None  # where answers and notes wait for the end; by default a temporary one
    stop_s: float = 0.0  # no request planned from here on was made
    startup_s: float = 0.0
    wall_s: float = 0.0
    served: int = 0
    channels: dict[str, Mapping[str, float]] = field(default_factory=dict)
    mechanisms: dict[str, Mapping[str, str]] = field(default_factory=dict)
    arbiter: Mapping[str, float] = field(default_factory=dict)  # of all arbiters together
    arbiter_of: dict[str, Mapping[str, float]] = field(default_factory=dict)  # each channel's own
    events: list[tuple[float, str]] = field(default_factory=list)  # those that the scenario does not list
    stopped: dict[str, float] = field(default_factory=dict)  # until when a node was down on purpose
    programs: list[ProgramOutcome] = field(default_factory=list)
    hosts: dict[str, HostRecord] = field(default_factory=dict)  # of a swarm
    speed_attempts: list[SpeedAttempt] | None = None  # before this run, if its speed was automatic
    problems: list[str] = field(default_factory=list)
    closed_early: bool = False  # before the scenario's end, with a shorter drain
    failed: bool = False  # the run could not go on
    _totals: dict[str, dict[int, Mapping[str, float]]] = field(default_factory=lambda: defaultdict(dict))

    def __post_init__(self) -> None:
        self.stop_s = self.plan.stop_s
        self._answers: Spool[tuple[str, Sequence[Sequence[float]]]] = Spool(self.folder)
        self._notes: Spool[list[NodeNote]] = Spool(self.folder)
        self._notes_read: list[NodeNote] | None = None

    def add(self, node: str, answers: Sequence[Sequence[float]], notes: Iterable[Sequence[Any]]) -> None:
        if answers:
            self._answers.append((node, answers))
            self.served += len(answers)
        if kept := [(time, node, kind, values) for time, kind, values in notes if kind not in _PASSING_NOTES]:
            self._notes.append(kept)
            self._notes_read = None

    @property
    def notes(self) -> list[NodeNote]:
        if self._notes_read is None:
            self._notes_read = [note for notes in self._notes for note in notes]
        return self._notes_read

    def answer_rows(self) -> dict[str, Floats]:
        """For each client, a row for each answer so far, with the columns of a journal's `Answer`."""
        values = {site.name: array("d") for site in self.plan.clients}
        for node, answers in self._answers:
            values[node].extend(itertools.chain.from_iterable(answers))
        return {node: np.frombuffer(each).reshape(-1, _ANSWER_COLUMNS) for node, each in values.items()}

    def set_totals(self, node: str, incarnation: int, totals: Mapping[str, float]) -> None:
        self._totals[node][incarnation] = totals

    def totals(self, nodes: Iterable[str]) -> Counter[str]:
        """The nodes' counters over the measured time, summed over them and over their lives."""
        summed: Counter[str] = Counter()
        for node in nodes:
            for totals in self._totals[node].values():
                summed.update(totals)
        return summed
