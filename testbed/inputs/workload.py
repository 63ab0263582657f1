"""Workloads: web server logs, request traces in columns, and tables of counts."""

import re
from array import array
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.errors import InputError
from skyhop.testbed.inputs.numbers import SECONDS, Notation, Numbers, is_number
from skyhop.testbed.inputs.skipped import BadLine, Skipped
from skyhop.testbed.inputs.table import TIME_NAMES, TIME_NAMES_TOO, Column, Table, stem, unit_scale, words
from skyhop.testbed.inputs.text import first_lines, read_lines, shown
from skyhop.testbed.inputs.times import Times, is_time

LIMIT_REQUESTS = 50_000_000
LIMIT_ITEMS = 10_000_000
LIMIT_VALUE = 1e15  # of a size or a count
FORMATS = {"log": "log", "common": "log", "combined": "log", "clf": "log"}
FORMATS |= dict.fromkeys(["table", "csv", "tsv", "counts"], "table")

LOG_LINE = re.compile(r'([^\[]*)\[([^\]]*)\]\s+"(.*?)"\s+([0-9]{3})\s+([0-9]+|-)(?!\S)(.*)')
_BYTES = {
    "b": 1,
    "byte": 1,
    "bytes": 1,
    "kb": 1e3,
    "mb": 1e6,
    "gb": 1e9,
    "kib": 2**10,
    "mib": 2**20,
    "gib": 2**30,
}
_NO_VALUE = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "null", "none"])
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt):?", re.IGNORECASE)
# For each option, the names that it goes by, best first.
NAMES = {
    option: names.split(",")
    for option, names in {
        "item": "item,url,uri,cs uri stem,path,request uri,object,key,file,filename,file name,resource,"
        "page,item id,object id,obj id,content id,file id,item name,content,name,title,request,id",
        "size": "size,bytes,sc bytes,object size,obj size,item size,file size,bytes sent,body bytes sent,"
        "length",
        "client": "client,client id,client ip,c ip,remote addr,remote host,ip,user,user id,host,node",
        "count": "count,counts,requests,request count,hits,views,downloads,accesses,frequency,popularity",
        "method": "method,cs method,request method,verb",
        "status": "status,sc status,status code,response,response code",
    }.items()
}
_KNOWN = frozenset([*TIME_NAMES, *TIME_NAMES_TOO, *(name for names in NAMES.values() for name in names)])


@dataclass(frozen=True, slots=True, eq=False)
class Workload:
    """Items and clients are numbered from 0 in the order in which the file first names them."""

    names: list[str]
    sizes: Ints | None  # bytes, the largest seen; 0 for an item that was never sent with a body
    counts: Ints
    times_s: Floats | None  # this and the next two are by request, in time order from 0
    items: Ints | None
    clients: Ints | None
    format: str
    facts: dict[str, object]
    skipped: Skipped


def read_workload(
    path: str | Path,
    *,
    format: str | None = None,
    time: Column = None,
    item: Column = None,
    size: Column = None,
    client: Column = None,
    count: Column = None,
    method: Column = None,
    status: Column = None,
    only_successful: bool = False,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Workload:
    """Every well-formed row is a request; with `only_successful`, only a GET that was answered 200."""
    given = {"time": time, "item": item, "size": size, "client": client, "count": count}
    given |= {"method": method, "status": status}
    if format is not None and format.lower() not in FORMATS:
        raise InputError(
            f"{path}: unknown workload `format` {shown(format)}; use one of {', '.join(FORMATS)}"
        )
    if FORMATS[format.lower()] == "log" if format else is_log(first_lines(path, encoding)):
        if option := next((option for option, column in given.items() if column is not None), None):
            raise InputError(f"{path}: an access log has fixed fields; remove the `{option}` option")
        return _read_log(path, encoding, date_order, only_successful)
    asked = [words(column) for column in given.values() if isinstance(column, str)]
    units = SECONDS | _BYTES
    table = Table(path, encoding, lambda name: stem(name, units) in _KNOWN or words(name) in asked, decimal)
    return _read_table(table, given, time_unit, date_order, only_successful)


def is_log(lines: list[str]) -> bool:
    return any(LOG_LINE.match(text) for text in lines)


class _Requests:
    """Collects rows compactly. A column that the file lacks is None."""

    def __init__(
        self,
        origin: str,
        skipped: Skipped,
        times: Times | None,
        sizes: Numbers | None,
        counts: Numbers | None,
    ) -> None:
        self._origin, self._skipped = origin, skipped
        self._times, self._sizes, self._counts = times, sizes, counts
        self._item_numbers: dict[str, int] = {}
        self._client_numbers: dict[str, int] = {}
        self._items, self._clients = array("i"), array("i")
        self._replies: Counter[tuple[str, str]] = Counter()
        self._refused = 0
        self._first_refusal = ""
        self.only_successful = False

    def refuse(self, line: int, reason: str) -> None:
        self._skipped.add(line, reason)
        self._refused += 1
        self._first_refusal = self._first_refusal or f"line {line}: {reason}"
        if self._refused > len(self._items) + 10_000:
            self._check_refusals()

    def _check_refusals(self) -> None:
        if self._refused > len(self._items) and (self._refused > 5 or not self._items):
            raise InputError(
                f"{self._origin}, {self._first_refusal}; most lines cannot be read, so check the "
                "`format` and column options"
            )

    def add(
        self,
        line: int,
        time: str,
        item: str,
        size: str,
        client: str | None,
        count: str,
        method: str,
        status: str,
    ) -> None:
        if self.only_successful and not (method.upper() in ("GET", "") and status in ("200", "200.0")):
            return
        row = len(self._items)
        try:
            if not item:
                raise BadLine("names no item")
            if self._times:
                self._times.add(time, line)
            if self._sizes:
                self._sizes.add("0" if size.lower() in _NO_VALUE else size, line)
            if self._counts:
                self._counts.add(count, line)
        except BadLine as bad:
            for column in (self._times, self._sizes):
                if column:
                    column.truncate(row)
            self.refuse(line, str(bad))
            return
        self._items.append(self._item_numbers.setdefault(item, len(self._item_numbers)))
        if client is not None:
            self._clients.append(self._client_numbers.setdefault(client, len(self._client_numbers)))
        if method or status:
            self._replies[method, status] += 1
        if row >= LIMIT_REQUESTS or len(self._item_numbers) > LIMIT_ITEMS:
            raise self._too_many()

    def _too_many(self) -> InputError:
        limits = f"{LIMIT_REQUESTS:,} requests or {LIMIT_ITEMS:,} items"
        return InputError(f"{self._origin}: over the limit of {limits}; use a part of the file")

    def _whole(self, column: Numbers, what: str) -> Ints:
        values = column.finish()
        if values.max() > LIMIT_VALUE:
            raise InputError(
                f"{self._origin}: a {what} of {values.max():g} is too large; check the `{what}` column"
            )
        if what == "count" and (odd := values[np.abs(values - np.rint(values)) > 1e-6]).size:
            raise InputError(
                f"{self._origin}: the count {odd[0]:g} is not whole; scale the column to whole numbers"
            )
        return np.rint(values).astype(np.int64)

    def finish(self, format: str, facts: dict[str, object]) -> Workload:
        self._check_refusals()
        if not self._items:
            wanted = (
                "successful GET; turn off `only_successful`" if self.only_successful else "request; add rows"
            )
            raise InputError(f"{self._origin}: holds no {wanted}")
        names, items = list(self._item_numbers), np.array(self._items, np.int64)
        repeats = self._whole(self._counts, "count") if self._counts else None
        if repeats is not None and not 0 < repeats.sum(dtype=float) <= LIMIT_VALUE:
            raise InputError(
                f"{self._origin}: the counts add up to 0 or to too much; check the `count` column"
            )
        counts = np.bincount(items, repeats).astype(np.int64)
        sizes = None
        if self._sizes:
            row_sizes, sizes = self._whole(self._sizes, "size"), np.zeros(len(names), np.int64)
            np.maximum.at(sizes, items, row_sizes)
            facts["smallest_bytes"], facts["largest_bytes"] = int(row_sizes.min()), int(row_sizes.max())
            facts["total_bytes"] = int(row_sizes.sum(dtype=float))
        if self._clients:
            facts["clients"] = len(self._client_numbers)
        for field, key in enumerate(["methods", "statuses"]):
            tally: Counter[str] = Counter()
            for reply, rows in self._replies.items():
                tally[reply[field].upper()] += rows
            if any(tally):
                facts[key] = dict(tally.most_common(20))
        if self._times is None:
            return Workload(names, sizes, counts, None, None, None, format, facts, self._skipped)
        if counts.sum() > LIMIT_REQUESTS:
            raise self._too_many()
        times_s = self._times.finish()
        facts["backward_steps"] = int((np.diff(times_s) < 0).sum())
        order = np.argsort(times_s, kind="stable")
        order = order if repeats is None else np.repeat(order, repeats[order])
        times_s = times_s[order]
        facts["first_s"], facts["last_s"] = float(times_s[0]), float(times_s[-1])
        times_s -= times_s[0]
        facts["span_s"] = round(float(times_s[-1]), 6)
        clients = np.array(self._clients, np.int64)[order] if self._clients else None
        return Workload(names, sizes, counts, times_s, items[order], clients, format, facts, self._skipped)


def _read_log(
    path: str | Path, encoding: str | None, date_order: str | None, only_successful: bool
) -> Workload:
    """A line is a request if its Common Log Format fields are whole, whatever happened to the rest."""
    notation, damaged = Notation(str(path)), Skipped()
    requests = _Requests(
        str(path), Skipped(), Times(notation, "", None, date_order), Numbers(notation, "size"), None
    )
    requests.only_successful = only_successful
    format = "common"
    for number, text in read_lines(path, encoding):
        if not (found := LOG_LINE.match(text)):
            if text.strip() and not text.lstrip().startswith("#"):
                requests.refuse(number, f"not a Common or Combined log line: {shown(text)}")
            continue
        who, time, request, status, size, rest = found.groups()
        method, _, url = request.partition(" ")
        if (protocol_at := url.rfind(" ")) >= 0 and url[protocol_at:].upper().startswith(" HTTP/"):
            url = url[:protocol_at]
        if '"' in rest:
            format = "combined"
            if rest.replace("\\\\", "").replace('\\"', "").count('"') % 2:
                damaged.add(number, "cut short after the size; counted as a request")
        fields = who.split() or ["-"]
        # Apache's vhost_combined puts `server:port` before the client.
        client = fields[len(fields) == 4 and fields[0].rpartition(":")[2].isdigit() and ":" in fields[0]]
        requests.add(number, time, url.strip(), size, client, "", method, status)
    return requests.finish(format, {"damaged": damaged.as_json()})


def _unnamed_columns(table: Table) -> dict[str, Column]:
    """The layouts that need no header: `time item size`, `time item` and `item count`."""

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        cells = [cells[column] for _, cells in table.sample if len(cells) == table.width]
        return 2 * sum(map(test, cells)) > len(cells)

    if table.width == 3 and mostly(is_time, 0) and mostly(is_number, 2):
        return {"time": 1, "item": 2, "size": 3}
    if table.width == 2 and mostly(is_time, 0) and not mostly(is_time, 1):
        return {"time": 1, "item": 2}
    if table.width == 2 and not mostly(is_time, 0) and mostly(is_number, 1):
        return {"item": 1, "count": 2}
    return {}


def _read_table(
    table: Table,
    given: dict[str, Column],
    time_unit: str | None,
    date_order: str | None,
    only_successful: bool,
) -> Workload:
    if not table.header and all(column is None for column in given.values()):
        given = given | _unnamed_columns(table)
    # A column that the user gave to one option is no candidate for another.
    taken = {table.column(option, column, []) for option, column in given.items()}
    at = {
        option: table.column(option, given[option], [i for i in table.named(names, _BYTES) if i not in taken])
        for option, names in NAMES.items()
    }
    for option in ["item", "status"] if only_successful else ["item"]:
        if at[option] is None:
            raise InputError(
                f"{table.origin}: cannot tell which column is the {option}; "
                f"for the `{option}` option, {table.choices()}"
            )
    times, time_text = table.times(given["time"], time_unit, date_order) or (None, lambda _: "")
    sizes = counts = None
    if at["size"] is not None:
        scale = unit_scale(table.origin, "size", None, table.name(at["size"]), _BYTES) or 1
        sizes = Numbers(table.notation, "size", _BYTES, scale, whole=scale == 1)
    if at["count"] is not None:
        counts = Numbers(table.notation, "count", whole=True)
    requests = _Requests(table.origin, table.skipped, times, sizes, counts)
    requests.only_successful = only_successful
    item, size, client, count, method, status = (-1 if i is None else i for i in at.values())
    for number, cells in table.rows(requests.refuse):
        if times is None and _TOTAL.fullmatch(next(filter(None, cells))):
            table.skipped.add(number, "a row of totals")
            continue
        cells.append("")  # what column -1 holds
        who = cells[client] if client >= 0 else None
        requests.add(
            number,
            time_text(cells),
            cells[item],
            cells[size],
            who,
            cells[count],
            cells[method],
            cells[status],
        )
    return requests.finish("counts" if counts and not times else "table", {"columns": table.used})
