"""Everything that a run reported, gathered in one place while it goes."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skyhop.arrays import Floats
from skyhop.testbed.measure.programs import ProgramOutcome
from skyhop.testbed.measure.hosts import HostRecord
from skyhop.testbed.scenario.plan.plan import Plan

_ANSWER_COLUMNS = 6
_PASSING_NOTES = frozenset({"query"})  # for whoever watches live; too many to keep


@dataclass
class Measurements:
    plan: Plan
    backend: str
    stop_s: float = 0.0  # no request planned from here on was made
    startup_s: float = 0.0
    wall_s: float = 0.0
    served: int = 0
    answers: dict[str, "array[float]"] = field(default_factory=lambda: defaultdict(lambda: array("d")))
    notes: list[tuple[float, str, str, Sequence[Any]]] = field(default_factory=list)
    channels: dict[str, Mapping[str, float]] = field(default_factory=dict)
    mechanisms: dict[str, Mapping[str, str]] = field(default_factory=dict)
    arbiter: Mapping[str, float] = field(default_factory=dict)  # of all arbiters together
    arbiter_of: dict[str, Mapping[str, float]] = field(default_factory=dict)  # each channel's own
    events: list[tuple[float, str]] = field(default_factory=list)  # those that the scenario does not list
    stopped: dict[str, float] = field(default_factory=dict)  # until when a node was down on purpose
    programs: list[ProgramOutcome] = field(default_factory=list)
    hosts: dict[str, HostRecord] = field(default_factory=dict)  # of a swarm
    problems: list[str] = field(default_factory=list)
    closed_early: bool = False  # before the scenario's end, with a shorter drain
    failed: bool = False  # the run could not go on
    _totals: dict[str, dict[int, Mapping[str, float]]] = field(default_factory=lambda: defaultdict(dict))

    def __post_init__(self) -> None:
        self.stop_s = self.plan.stop_s

    def add(self, node: str, answers: Sequence[Sequence[float]], notes: Iterable[Sequence[Any]]) -> None:
        self.served += len(answers)
        self.answers[node].extend([value for answer in answers for value in answer])
        self.notes += [
            (time, node, kind, values) for time, kind, values in notes if kind not in _PASSING_NOTES
        ]

    def answer_rows(self, node: str) -> Floats:
        """A row for each of the node's answers so far, with the columns of a journal's `Answer`."""
        return np.array(self.answers.get(node, ()), float).reshape(-1, _ANSWER_COLUMNS)

    def set_totals(self, node: str, incarnation: int, totals: Mapping[str, float]) -> None:
        self._totals[node][incarnation] = totals

    def totals(self, nodes: Iterable[str]) -> Counter[str]:
        """The nodes' counters over the measured time, summed over them and over their lives."""
        summed: Counter[str] = Counter()
        for node in nodes:
            for totals in self._totals[node].values():
                summed.update(totals)
        return summed
