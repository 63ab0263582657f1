"""What the uplink cost and how stale each answer was, worked out from a run's logs."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.protocol.uplink.costs import OVERHEAD, PAID
from skyhop.protocol.uplink.joint import JOINT_READ, JOINT_WRITE
from skyhop.testbed.measure.statistics import BATCHES, student_t95

Logged = tuple[float, str, str, Sequence[Any]]  # a note: time, node, kind, values
Answer = tuple[float, str, str, int, str]  # time, node, item name, version, source


class Staleness(NamedTuple):
    """For each answer: how many writes it lacked, and how long before it the first of them was made."""

    versions: Ints
    seconds: Floats


class _History(NamedTuple):
    times: Floats
    versions: np.ndarray[Any, np.dtype[np.uint64]]


def _writes(notes: Iterable[Logged]) -> dict[str, _History]:
    """Each item's first version, and then its writes.

    Versions jump when the origin restarts, so staleness counts notes rather than subtracting versions.
    A jump that leaves the bytes as they were is no write.
    """
    announced = defaultdict(list)
    for time, _, kind, values in notes:
        if kind == "version":
            announced[values[0]].append((values[1], time, values[2]))
    histories = {}
    for name, rows in announced.items():
        rows.sort()
        kept = rows[:1] + [new for old, new in pairwise(rows) if new[0] == old[0] + 1 or new[2] != old[2]]
        versions, times, _ = zip(*kept, strict=True)
        histories[name] = _History(np.array(times, dtype=float), np.array(versions, dtype=np.uint64))
    return histories


def staleness(notes: Iterable[Logged], answers: Sequence[Answer]) -> Staleness:
    """Needs every "version" note since the run began, warm-up included."""
    return _staleness(_writes(notes), answers)


def _staleness(histories: Mapping[str, _History], answers: Sequence[Answer]) -> Staleness:
    result = Staleness(np.zeros(len(answers), dtype=np.int64), np.zeros(len(answers)))
    times = np.array([answer[0] for answer in answers], dtype=float)
    versions = np.array([answer[3] for answer in answers], dtype=np.uint64)
    rows_of = defaultdict(list)
    for row, answer in enumerate(answers):
        rows_of[answer[2]].append(row)
    for name in rows_of.keys() & histories.keys():
        rows, history = np.array(rows_of[name]), histories[name]
        had = np.maximum(np.searchsorted(history.versions, versions[rows], "right"), 1)
        lacked = np.searchsorted(history.times, times[rows], "right") - had
        stale = lacked > 0
        result.versions[rows[stale]] = lacked[stale]
        result.seconds[rows[stale]] = times[rows[stale]] - history.times[had[stale]]
    return result


@dataclass
class _Bill:
    """Sums by batch, and totals."""

    cost: Floats = field(default_factory=lambda: np.zeros(BATCHES))
    operations: Floats = field(default_factory=lambda: np.zeros(BATCHES))
    totals: Counter[str] = field(default_factory=Counter)
    messages: Counter[str] = field(default_factory=Counter)
    overhead_cost: float = 0.0
    stale_cost: float = 0.0

    def add(self, other: "_Bill") -> None:
        self.cost += other.cost
        self.operations += other.operations
        self.totals.update(other.totals)
        self.messages.update(other.messages)
        self.overhead_cost += other.overhead_cost
        self.stale_cost += other.stale_cost

    def summary(self, duration_s: float) -> dict[str, Any]:
        operations, spread = float(self.operations.sum()), student_t95(BATCHES - 1) * math.sqrt(BATCHES)
        total = float(self.cost.sum())
        residuals = self.cost - self.operations * (total / (operations or 1))

        def per_operation(amount: float) -> float | None:
            return amount / operations if operations else None

        return {
            "per_operation": per_operation(total),
            "per_operation_ci95": per_operation(spread * float(residuals.std(ddof=1))),
            "per_second": total / duration_s,
            "per_second_ci95": spread * float(self.cost.std(ddof=1)) / duration_s,
            "stale_per_second": self.stale_cost / duration_s,
            "operations": int(operations),
            "messages": dict(sorted(self.messages.items())),
            "bytes": self.totals[PAID],
            "overhead": {
                "per_operation": per_operation(self.overhead_cost),
                "per_second": self.overhead_cost / duration_s,
                "messages": self.totals["overhead messages"],
                "bytes": self.totals[OVERHEAD],
            },
        }


def cost(
    notes: Sequence[Logged],
    answers: Sequence[Answer],
    clients: Mapping[str, UplinkSettings],
    start_s: float,
    end_s: float,
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The cost between two times: of all `clients` together, and of each cell.

    A client's operations are its own reads and all the origin's writes, and a joint one counts once. An
    interval is the half-width at 95%, from the means of 20 batches of equal time.
    """
    edges = np.linspace(start_s, end_s, BATCHES + 1)
    histories = _writes(notes)
    writes = np.histogram(np.concatenate([[], *(h.times[1:] for h in histories.values())]), edges)[0]
    answers = [answer for answer in answers if start_s <= answer[0] <= end_s and answer[1] in clients]
    reads, sent = defaultdict(list), defaultdict(list)
    for answer, lacked in zip(answers, _staleness(histories, answers).versions.tolist(), strict=True):
        reads[answer[1]].append((answer[0], lacked))
    joint_reads, repeated = defaultdict(list), []
    for time, node, kind, values in notes:
        if kind in (PAID, OVERHEAD) and start_s <= time <= end_s:
            sent[values[0]].append((time, kind, *values[1:]))
        elif kind == JOINT_READ:
            joint_reads[node].append(time)
        elif kind == JOINT_WRITE:
            repeated += [time] * (values[0] - 1)
    writes -= np.histogram(repeated, edges)[0]
    overall, cells = _Bill(), defaultdict[str, _Bill](_Bill)
    for name, settings in clients.items():
        bill = _bill(settings, sent[name], reads[name], edges)
        if name in joint_reads:
            bill.operations = np.histogram(joint_reads[name], edges)[0].astype(float)
        bill.operations += writes
        overall.add(bill)
        cells[settings.cell].add(bill)
    duration_s = end_s - start_s
    return overall.summary(duration_s), {cell: bill.summary(duration_s) for cell, bill in cells.items()}


def _bill(
    settings: UplinkSettings, sent: list[tuple[Any, ...]], reads: list[tuple[float, int]], edges: Floats
) -> _Bill:
    bill, costs = _Bill(), settings.costs
    prices = costs.freshness_prices() if settings.pays_for_staleness else costs.allocation_prices()
    times, charges = [], []
    for time, account, kind, items, size_bytes in sent:
        charge = prices.get(kind, 0.0) * items
        bill.totals[account] += size_bytes
        if account == PAID:
            bill.messages[kind] += 1
            times.append(time)
            charges.append(charge)
        else:
            bill.totals["overhead messages"] += 1
            bill.overhead_cost += charge
    bill.cost += np.histogram(times, edges, weights=charges)[0]
    read_times, lacked = np.array(reads, dtype=float).reshape(-1, 2).T
    bill.operations += np.histogram(read_times, edges)[0]
    if settings.pays_for_staleness:
        bill.cost += np.histogram(read_times, edges, weights=lacked)[0] * costs.stale
        bill.stale_cost = float(lacked.sum()) * costs.stale
    return bill
