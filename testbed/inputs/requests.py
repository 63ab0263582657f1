"""Turns the requests read from a file of any format into a workload."""

import hashlib
import re
import unicodedata
from array import array
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.errors import InputError
from skyhop.protocol.catalogue import MAX_NAME_BYTES
from skyhop.testbed.inputs.numbers import NO_VALUE, Numbers
from skyhop.testbed.inputs.registry import Reading, Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.times import Times

LIMIT_REQUESTS = 50_000_000
LIMIT_ITEMS = 10_000_000
LIMIT_VALUE = 1e15  # of a size or a count
_QUOTED = re.compile("['\"].*['\"]")
_ROUGH_COUNT = re.compile(
    r"[0-9][0-9.,]* ?([kmb+]|bn|mio\.?|million|billion)|(about|[~<>≈]) ?[0-9][0-9.,]*\w?", re.IGNORECASE
)
_Column = TypeVar("_Column", Floats, Ints)


class TimedRows(NamedTuple):
    """In time order from 0. A row stands for `repeats` requests, or for one."""

    times_s: Floats
    items: Ints
    clients: Ints | None
    repeats: Ints | None


@dataclass(frozen=True, eq=False)
class Workload(Reading):
    """Items and clients are numbered from 0 in the order in which the file first names them."""

    names: list[str]
    sizes: Ints | None  # bytes, the largest seen; 0 for an item that was never sent with a body
    counts: Ints
    rows: TimedRows | None = None
    count_doubt: str | None = None  # why `counts` may not be the popularity that the file means

    @cached_property
    def times_s(self) -> Floats | None:
        """This and the next two are by request. They are made only when asked for, as counts may be large."""
        return self._by_request(self.rows.times_s) if self.rows else None

    @cached_property
    def items(self) -> Ints | None:
        return self._by_request(self.rows.items) if self.rows else None

    @cached_property
    def clients(self) -> Ints | None:
        return self._by_request(self.rows.clients) if self.rows and self.rows.clients is not None else None

    def _by_request(self, column: _Column) -> _Column:
        return column if not self.rows or self.rows.repeats is None else np.repeat(column, self.rows.repeats)

    def summary(self) -> str:
        span = f"over {self.facts['span_s']:g} s" if self.rows else "without times"
        sizes = "" if self.sizes is not None else ", no sizes"
        return f"{self.facts['requests']:,} requests for {len(self.names):,} items {span}{sizes}"


def _shortened(name: str) -> str:
    """A name that fits a catalogue. The hash keeps apart those that differ only in the part cut off."""
    if len(whole := name.encode()) <= MAX_NAME_BYTES:
        return name
    return f"{whole[: MAX_NAME_BYTES - 17].decode(errors='ignore')}~{hashlib.sha256(whole).hexdigest()[:16]}"


def _composed(name: str) -> str:
    """macOS writes an accent as a character of its own, which must not make a second item."""
    return unicodedata.normalize("NFC", name)


class WorkloadBuilder:
    """Collects rows compactly. A column that the file lacks is None."""

    def __init__(
        self, source: Source, times: Times | None, sizes: Numbers | None, counts: Numbers | None
    ) -> None:
        source.check_rows(LIMIT_REQUESTS, "requests")
        self._source = source
        self._times, self._sizes, self._counts = times, sizes, counts
        self._item_numbers: dict[str, int] = {}
        self._client_numbers: dict[str, int] = {}
        self._items, self._clients = array("i"), array("i")
        self._replies: Counter[tuple[str, str]] = Counter()
        self._refused = self._rows = 0
        self._streak = self._longest_streak = (0, 0, "")  # of lines refused alike: how many, the first, why
        self._streak_mark = (0, "")
        self._first_refusal: tuple[int, str] | None = None
        self.only_successful = source.options.get("only_successful")

    def refuse(self, line: int, reason: str) -> None:
        self._source.skipped.add(line, reason)
        self._refused += 1
        self._first_refusal = self._first_refusal or (line, reason)
        if re.search("[0-9]", reason):  # data in another layout, unlike a title or a note
            mark, (lines, first, why) = (self._rows, _QUOTED.sub("", reason)), self._streak
            self._streak = (lines + 1, first, why) if mark == self._streak_mark else (1, line, reason)
            self._streak_mark, self._longest_streak = mark, max(self._longest_streak, self._streak)
        if self._refused > len(self._items) + 10_000:
            self._check_refusals()

    def _check_refusals(self) -> None:
        if (
            self._first_refusal
            and self._refused > len(self._items)
            and (self._refused > 5 or not self._items)
        ):
            line, reason = self._first_refusal
            advice = "most lines cannot be read, so check the `format` and column options"
            raise self._source.error(f"{reason}; {advice}", line)

    def _check_layout(self) -> None:
        """A few bad lines are skipped. A long stretch of them is a part of the file that would be lost."""
        lines, first, why = self._longest_streak
        if lines >= min(1000, max(3, self._rows / 20)):
            problem = f"{why}, and likewise for {lines:,} lines on end, so the layout changes in mid-file"
            raise self._source.error(f"{problem}; split the file, or remove those lines", first)

    def add(
        self, line: int, time: str, item: str, size: str, client: str, count: str, method: str, status: str
    ) -> None:
        status = status.removesuffix(".0")  # as a table of floats saves it
        if self.only_successful and not (method.upper() in ("GET", "") and status == "200"):
            self._rows += 1
            return
        row = len(self._items)
        try:
            if not item:
                raise BadLine("names no item")
            if self._times:
                self._times.add(time, line)
            if self._sizes:
                self._sizes.add("0" if size.lower() in NO_VALUE else size, line)
            if self._counts:
                self._counts.add(count, line)
        except BadLine as bad:
            if item and _ROUGH_COUNT.fullmatch(count):  # to skip it would drop the most popular items
                raise self._source.error(
                    f"{bad}; write the count in full, or remove the line", line
                ) from None
            for column in (self._times, self._sizes):
                if column:
                    column.truncate(row)
            self.refuse(line, str(bad))
            return
        self._rows += 1
        self._items.append(self._item_numbers.setdefault(_composed(item), len(self._item_numbers)))
        self._clients.append(self._client_numbers.setdefault(_composed(client), len(self._client_numbers)))
        if method or status:
            self._replies[method, status] += 1
        if row >= LIMIT_REQUESTS or len(self._item_numbers) > LIMIT_ITEMS:
            raise self._too_many()

    @property
    def each_item_once(self) -> bool:
        return len(self._items) == len(self._item_numbers) > 1

    def _too_many(self) -> InputError:
        limits = f"{LIMIT_REQUESTS:,} requests or {LIMIT_ITEMS:,} items"
        return self._source.error(f"over the limit of {limits}; use a part of the file")

    def _whole(self, column: Numbers, what: str) -> Ints:
        values = column.finish()
        if values.max() > LIMIT_VALUE:
            raise self._source.error(f"a {what} of {values.max():g} is too large; check the `{what}` column")
        if what == "count" and (odd := values[np.abs(values - np.rint(values)) > 1e-6]).size:
            raise self._source.error(f"the count {odd[0]:g} is not whole; scale the column to whole numbers")
        return np.rint(values).astype(np.int64)

    def finish(self, format: str, facts: dict[str, object], count_doubt: str | None = None) -> Workload:
        self._check_refusals()
        self._check_layout()
        if not self._items:
            wanted = (
                "successful GET; turn off `only_successful`" if self.only_successful else "request; add rows"
            )
            raise self._source.error(f"holds no {wanted}")
        names, items = list(self._item_numbers), np.array(self._items, np.int64)
        if too_long := sum(len(name.encode()) > MAX_NAME_BYTES for name in names):
            names, facts["shortened_names"] = list(map(_shortened, names)), too_long
        repeats = self._whole(self._counts, "count") if self._counts else None
        if repeats is not None and not 0 < repeats.sum(dtype=float) <= LIMIT_VALUE:
            raise self._source.error("the counts add up to 0 or to too much; check the `count` column")
        counts = np.bincount(items, repeats).astype(np.int64)
        top, once = int(counts.argmax()), int((counts == 1).sum())
        totals = {"requests": int(counts.sum()), "items": len(names), "items_seen_once": once}
        facts = {**totals, "top": {"item": names[top], "requests": int(counts[top])}, **facts}
        sizes = None
        if self._sizes:
            row_sizes, sizes = self._whole(self._sizes, "size"), np.zeros(len(names), np.int64)
            np.maximum.at(sizes, items, row_sizes)
            facts["smallest_bytes"], facts["largest_bytes"] = int(row_sizes.min()), int(row_sizes.max())
            facts["total_bytes"] = int(row_sizes.sum(dtype=float))
        if not any(self._client_numbers):
            del self._clients[:]
        else:
            facts["clients"] = len(self._client_numbers)
        for field, key in enumerate(["methods", "statuses"]):
            tally: Counter[str] = Counter()
            for reply, rows in self._replies.items():
                tally[reply[field].upper()] += rows
            if any(tally):
                facts[key] = dict(tally.most_common(20))
        if self._times is None:
            return Workload(format, facts, self._source.skipped, names, sizes, counts, None, count_doubt)
        if counts.sum() > LIMIT_REQUESTS:
            raise self._too_many()
        times_s = self._times.finish()
        facts["backward_steps"] = int((np.diff(times_s) < 0).sum())
        order = np.argsort(times_s, kind="stable")
        order = order if repeats is None else order[repeats[order] > 0]
        times_s = times_s[order]
        facts["first_s"], facts["last_s"] = float(times_s[0]), float(times_s[-1])
        times_s -= times_s[0]
        facts["span_s"] = round(float(times_s[-1]), 6)
        clients = np.array(self._clients, np.int64)[order] if self._clients else None
        timed = TimedRows(times_s, items[order], clients, None if repeats is None else repeats[order])
        return Workload(format, facts, self._source.skipped, names, sizes, counts, timed, count_doubt)
