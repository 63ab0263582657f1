"""Every measured request as planned, joined with its answer. One that has none stays in."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyhop.arrays import Floats, Ints
from skyhop.content.checksum import checksum
from skyhop.testbed.measure.journal import NOT_FOUND, SOURCES
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.measure.uplink import Answer

UNSERVED = NOT_FOUND + 1
SOURCE_NAMES = (*SOURCES, "not-found", "unserved")


@dataclass(frozen=True)
class RequestTable:
    """Columns in order of `issued_s`. `latency_s` is NaN where the request was not served."""

    site: Ints
    item: Ints
    issued_s: Floats
    deadline_s: Floats
    latency_s: Floats
    source: Ints
    hops: Ints
    version: Ints
    checksum: Ints

    @property
    def served(self) -> NDArray[np.bool_]:
        return self.source < NOT_FOUND

    def where(self, rows: NDArray[np.bool_] | Ints) -> "RequestTable":
        return RequestTable(*(getattr(self, column.name)[rows] for column in dataclasses.fields(self)))

    def answers(self, measurements: Measurements) -> list[Answer]:
        """The served requests, as the uplink's measures take them."""
        sites, names, rows = (
            list(measurements.plan.sites),
            measurements.plan.items.names,
            self.where(self.served),
        )
        columns = (rows.issued_s + rows.latency_s, rows.site, rows.item, rows.version, rows.source)
        return [
            (time, sites[site], names[item], version, SOURCES[source])
            for time, site, item, version, source in zip(
                *(column.tolist() for column in columns), strict=True
            )
        ]


def join_requests(measurements: Measurements) -> RequestTable:
    plan, parts, answered = measurements.plan, [], measurements.answer_rows()
    for site in plan.clients:
        assert site.cell is not None
        times, items, deadlines = plan.cells[site.cell].demand.all(site.index, measurements.stop_s)
        joined = np.tile([np.nan, UNSERVED, 0, 0, 0], (len(times), 1))
        answers = answered.pop(site.name)
        answers = answers[answers[:, 0] < len(times)]
        joined[answers[:, 0].astype(int)] = answers[:, 1:]
        latencies = np.where(joined[:, 1] < NOT_FOUND, joined[:, 0] - times, np.nan)
        sites = np.full(len(times), site.number)
        columns = (sites, items, times, deadlines, latencies, *joined[:, 1:].astype(np.int64).T)
        parts.append([column[times.searchsorted(plan.scenario.warmup) :] for column in columns])
    table = RequestTable(*map(np.concatenate, zip(*parts, strict=True)))
    return table.where(table.issued_s.argsort(kind="stable"))


def count_wrong_bytes(table: RequestTable, measurements: Measurements) -> int:
    """Answers whose bytes differ from the source's, or from those of the version that the origin made."""
    items, served = measurements.plan.items, table.where(table.served)
    made = {
        (values[0], values[1]): values[2] for _, _, kind, values in measurements.notes if kind == "version"
    }
    kinds, counts = np.unique([served.item, served.version, served.checksum], axis=1, return_counts=True)
    wrong = 0
    for (item, version, found), count in zip(kinds.T.tolist(), counts.tolist(), strict=True):
        if measurements.plan.has_origin:  # an origin that was killed may not have reported its last versions
            expected = made.get((items.names[item], version), found)
        else:
            try:
                expected = checksum(items.chunks(item))
            except OSError:
                expected = None
        wrong += count * (found != expected)
    return wrong
