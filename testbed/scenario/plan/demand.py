"""Open-loop requests. They depend on the seed, the cell and the client, and on nothing that happens."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skyhop.arrays import Floats, Ints
from skyhop.mesh import hrw
from skyhop.protocol.uplink.joint import Operations
from skyhop.testbed.inputs.urls import match_files
from skyhop.testbed.inputs.workload import Workload
from skyhop.testbed.scenario.demand import Interests, Requests, Zipf
from skyhop.testbed.scenario.input_files import Replay, WorkloadFile
from skyhop.testbed.scenario.plan.items import Items
from skyhop.testbed.scenario.plan.joint import joint_operations, rates_by_item
from skyhop.testbed.scenario.plan.learning import PastCounts
from skyhop.testbed.scenario.plan.memory import free_bytes
from skyhop.testbed.scenario.plan.recordings import load_workload
from skyhop.testbed.scenario.section import KeyProblem

_BATCH = 256
_REPLAY_BYTES = 64  # for each request, while the arrays of a replay are made
_MISSING = -1


class PlannedRequests(NamedTuple):
    """Requests in time order. A deadline is inf where there is none."""

    times_s: Floats
    items: Ints
    deadlines_s: Floats


def zipf_popularity(zipf: Zipf, total: int, seed: int) -> Floats:
    """The two-stage paper's z1(first, length, N), which wraps round the catalogue."""
    length = zipf.length or total
    for key, value in (("first", zipf.first), ("length", length)):
        if value > total:
            raise KeyProblem(f"zipf.{key}", f"is more than the catalogue's {total} items")
    weights = np.zeros(total)
    weights[(zipf.first - 1 + np.arange(length)) % total] = np.arange(1.0, length + 1) ** -zipf.alpha
    return np.random.default_rng([seed, total]).permutation(weights) if zipf.shuffle else weights


def popularity_of(interests: Interests, items: Items, seed: int) -> Floats:
    total = len(items.names)
    weights = np.ones(total)
    replay = interests.replay if isinstance(interests, Requests) else None
    if interests.zipf:
        weights = zipf_popularity(interests.zipf, total, seed)
    elif interests.weights:
        if len(interests.weights) != total:
            raise KeyProblem("weights", f"lists {len(interests.weights)} weights for {total} items")
        weights = np.array(interests.weights)
    elif file := interests.counts or replay:
        weights = _counts(file, items, "replay" if replay else "counts")
    if not weights.any():
        raise KeyProblem("counts", "no item is ever requested; give one a count above 0")
    return weights / float(weights.sum())


def _counts(file: WorkloadFile, items: Items, key: str) -> Floats:
    workload = load_workload(file)
    numbers = _numbers(workload, items)
    _check_missing(file, workload, numbers == _MISSING, key)
    return np.bincount(numbers + 1, workload.counts, len(items.names) + 1)[1:].astype(float)


def _numbers(workload: Workload, items: Items) -> Ints:
    """Each name's place in the catalogue. Several URLs may stand for one file of a directory."""
    numbers = [items.numbers.get(name, items.numbers.get(name.lstrip("/"))) for name in workload.names]
    if items.directory and None in numbers:
        numbers = match_files(workload.names, items.names)
    return np.array([_MISSING if number is None else number for number in numbers])


def _check_missing(file: WorkloadFile, workload: Workload, missing: NDArray[np.bool_], key: str) -> None:
    if not missing.any():
        return
    name, requests = workload.names[missing.argmax()][:60], int(workload.counts[missing].sum())
    if requests == workload.counts.sum():
        raise KeyProblem(
            key,
            f"{name!r} is not in the catalogue, nor is any other; give this file as catalogue.workload",
        )
    if not file.skip_missing:
        advice = "set 'skip_missing: true' beside 'file', or give this file as catalogue.workload"
        raise KeyProblem(
            key,
            f"{name!r} is not in the catalogue ({missing.sum()} of {len(missing)} names are not); {advice}",
        )
    logging.getLogger(__name__).warning(
        "%s: requests for what the catalogue lacks, such as %r, are left out: %d of %d",
        file.file,
        name,
        requests,
        workload.counts.sum(),
    )


@dataclass
class Demand:
    """One cell's requests. `phases` are its popularity, each from a time on.

    A joint read is a request for each of its items, all at one time. `rate` counts those requests.
    """

    seed: list[int]
    clients: int
    rate: float
    phases: list[tuple[float, Floats]]
    deadlines_s: list[float]
    recorded: tuple[Floats, Ints, Ints] | None = None  # times, items and clients
    learned: PastCounts | None = None  # what the nodes are told, in place of the whole log's counts
    joint: Operations | None = None  # for the whole cell
    joint_items: list[Ints] = field(default_factory=list)  # the same sets, by number

    def known_rate(self, now: float) -> float:
        return self.learned.rate(now) if self.learned else self.rate

    def planned_for(self) -> list[Floats]:
        """Each popularity that a schedule may have to serve. The last count stands for all the counts."""
        last = [self.learned.popularity(math.inf)] if self.learned else []
        return [popularity for _, popularity in self.phases] + last

    def batches(self, client: int, stop_s: float) -> Iterator[PlannedRequests]:
        """What one client asks for before `stop_s`, a little at a time."""
        random = np.random.default_rng([*self.seed, client])
        deadlines = np.array(self.deadlines_s or [np.inf])
        deadline_random = np.random.default_rng([*self.seed, client, 1])
        drawn = self._joint(random) if self.joint else self._poisson(random)
        for times, items in self._recorded(client) if self.recorded else drawn:
            kept = times.searchsorted(stop_s)
            yield PlannedRequests(
                times[:kept], items[:kept], deadline_random.choice(deadlines, len(times))[:kept]
            )
            if kept < len(times):
                return

    def all(self, client: int, stop_s: float) -> PlannedRequests:
        nothing = PlannedRequests(np.zeros(0), np.zeros(0, np.int64), np.zeros(0))
        return PlannedRequests._make(
            map(np.concatenate, zip(nothing, *self.batches(client, stop_s), strict=True))
        )

    def __post_init__(self) -> None:
        self._cumulative: dict[int, Floats] = {}

    def _poisson(self, random: np.random.Generator) -> Iterator[tuple[Floats, Ints]]:
        now = 0.0
        while self.rate:
            times = now + random.exponential(self.clients / self.rate, _BATCH).cumsum()
            draws, items, now = random.random(_BATCH), np.zeros(_BATCH, np.int64), times[-1]
            for phase, (start_s, popularity) in enumerate(self.phases):
                if phase not in self._cumulative:
                    self._cumulative[phase] = popularity.cumsum()
                first, cumulative = times.searchsorted(start_s), self._cumulative[phase]
                items[first:] = cumulative.searchsorted(draws[first:] * cumulative[-1], side="right")
            yield times, items

    def _joint(self, random: np.random.Generator) -> Iterator[tuple[Floats, Ints]]:
        assert self.joint
        now, cumulative = 0.0, np.cumsum(list(self.joint.values()))
        while True:
            times = now + random.exponential(self.clients / cumulative[-1], _BATCH).cumsum()
            kinds = cumulative.searchsorted(random.random(_BATCH) * cumulative[-1], side="right")
            reads, now = [self.joint_items[kind] for kind in kinds], times[-1]
            yield times.repeat([len(items) for items in reads]), np.concatenate(reads)

    def _recorded(self, client: int) -> Iterator[tuple[Floats, Ints]]:
        assert self.recorded
        times, items, clients = self.recorded
        mine = np.flatnonzero(clients == client)
        for first in range(0, len(mine), _BATCH):
            yield times[mine[first : first + _BATCH]], items[mine[first : first + _BATCH]]


def plan_demand(requests: Requests | None, cell: str, clients: int, items: Items, seed: int) -> Demand:
    popularity = popularity_of(requests or Interests(), items, seed)
    demand = Demand([seed, hrw.key(cell)], clients, 0.0, [(0.0, popularity)], [])
    if requests:
        demand.rate = requests.rate or 0.0
        demand.deadlines_s = [requests.deadline] if requests.deadline else requests.deadlines or []
    if requests and requests.replay:
        demand.recorded = _replayed(requests.replay, items, clients)
        demand.rate = len(times := demand.recorded[0]) / max(float(times[-1]), 1.0)
        if learn := requests.learn:
            none = np.zeros(len(items.names))
            history = _counts(learn.history, items, "learn.history") if learn.history else none
            demand.learned = PastCounts(learn, history, *demand.recorded[:2])
    if requests and requests.joint:
        demand.joint = joint_operations(requests.joint, items, "joint")
        demand.joint_items = [np.sort([items.numbers[name] for name in names]) for names in demand.joint]
        rates = rates_by_item(demand.joint, items)
        demand.rate = float(rates.sum())
        demand.phases = [(0.0, rates / demand.rate)]
    return demand


def _replayed(replay: Replay, items: Items, clients: int) -> tuple[Floats, Ints, Ints]:
    workload = load_workload(replay)
    if (rows := workload.rows) is None:
        raise KeyProblem(
            "replay", "this file has no times; give it as 'counts', with a 'rate', or name its 'time' column"
        )
    total = int(workload.counts.sum())
    if total > len(rows.times_s) and total * _REPLAY_BYTES > (free := free_bytes()):
        cost = f"which need {total * _REPLAY_BYTES / 1e9:.1f} GB of memory where {free / 1e9:.1f} GB is free"
        advice = "scale the counts down, or give the file as 'counts', with a 'rate'"
        raise KeyProblem("replay", f"its counts come to {total:,} requests, {cost}; {advice}")
    assert workload.times_s is not None and workload.items is not None
    numbers = _numbers(workload, items)[workload.items]
    kept = numbers != _MISSING
    askers = np.arange(kept.sum()) if workload.clients is None else workload.clients[kept]
    return workload.times_s[kept] / replay.speed, numbers[kept], askers % clients
