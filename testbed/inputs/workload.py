"""Workloads: web server logs, request traces in columns, and tables of counts."""

import re
from collections.abc import Callable
from operator import itemgetter
from pathlib import Path
from typing import Any, cast

from skyhop.testbed.inputs.numbers import SECONDS, Notation, Numbers, is_number
from skyhop.testbed.inputs.registry import Reader, Source, read_file
from skyhop.testbed.inputs.requests import Workload, WorkloadBuilder
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.inputs.table import TIME_NAMES, TIME_NAMES_TOO, Table, stem, unit_scale, words
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import Times, is_time
from skyhop.testbed.inputs.traces import role_of

__all__ = ["Workload", "read_workload"]

LOG_LINE = re.compile(r'([^\[]*)\[([^\]]*)\]\s+"(.*?)"\s+([0-9]{3})\s+([0-9]+|-)(?!\S)(.*)')
_BYTES = {"b": 1, "byte": 1, "bytes": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2**10, "mib": 2**20}
_BYTES |= {"gib": 2**30}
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
_LOG_OPTIONS = "only_successful date_order time_unit decimal"
_TABLE_OPTIONS = f"{_LOG_OPTIONS} time {' '.join(NAMES)}"


def read_workload(path: str | Path, **options: Any) -> Workload:
    """Every well-formed row is a request; with `only_successful`, only a GET that was answered 200."""
    return cast(Workload, read_file(path, "workload", options)[1])


def _is_log(source: Source) -> bool:
    return any(map(LOG_LINE.match, source.head))


@Reader("workload", "log common combined clf", "an access log, which has fixed fields", _is_log, _LOG_OPTIONS)
def _read_log(source: Source) -> Workload:
    """A line is a request if its Common Log Format fields are whole, whatever happened to the rest."""
    notation, damaged = Notation(source), Skipped()
    requests = WorkloadBuilder(source, Times(notation), Numbers(notation, "size"), None)
    format = "common"
    for number, text in source.lines():
        if not (found := LOG_LINE.match(text.replace("\xa0", " "))):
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


def _unnamed_columns(table: Table) -> dict[str, int]:
    """The layouts that need no header: `time item size`, `time item`, `item count`, `count item`."""

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        cells = [cells[column] for _, cells in table.sample if len(cells) == table.width]
        return 2 * sum(map(test, cells)) > len(cells)

    if table.width == 3 and mostly(is_time, 0) and mostly(is_number, 2):
        return {"time": 1, "item": 2, "size": 3}
    if table.width == 2 and mostly(is_time, 0) and not mostly(is_time, 1):
        rows = [cells for _, cells in table.sample if len(cells) == 2]
        firsts = [int(first) for first, _ in rows if re.fullmatch("[0-9]{1,8}", first)]
        distinct = len(firsts) == len({name for _, name in rows}) == len(rows)
        if distinct and (firsts != sorted(firsts) or firsts[0] == firsts[-1]):  # from `uniq -c`
            return {"count": 1, "item": 2}
        return {"time": 1, "item": 2}
    if table.width == 2 and not mostly(is_time, 0) and mostly(is_number, 1):
        return {"item": 1, "count": 2}
    return {}


def _table(source: Source) -> Table:
    asked = [words(column) for key in ("time", *NAMES) if isinstance(column := source.options.get(key), str)]
    return Table(source, lambda name: stem(name, SECONDS | _BYTES) in _KNOWN or words(name) in asked)


def _names_an_item(source: Source) -> bool:
    """A link trace may have a `name` or an `id` too."""
    names = NAMES["item"]
    table = Table(source, lambda name: bool(role_of(name)) or stem(name, {}) in names)
    return bool(table.named(names[: names.index("name")] if any(map(role_of, table.header)) else names, {}))


def _is_any_table(source: Source) -> bool:
    return _table(source).width > 1 and any(re.search("[0-9]", text) for text in source.head)


@Reader("workload", "table csv tsv counts", "a table of requests", _names_an_item, _TABLE_OPTIONS, rank=3)
@Reader("workload", "table csv tsv counts", "a table of requests", _is_any_table, _TABLE_OPTIONS, rank=9)
def _read_table(source: Source) -> Workload:
    table = _table(source)
    if not table.header and not source.options.keys() & {"time", *NAMES}:
        source.options |= _unnamed_columns(table)
    # A column that the user gave to one option is no candidate for another.
    taken = {table.column(option, []) for option in ("time", *NAMES)}
    at = {
        key: table.column(key, [i for i in table.named(NAMES[key], _BYTES) if i not in taken])
        for key in NAMES
    }
    for key in ["item", "status"] if source.options.get("only_successful") else ["item"]:
        if at[key] is None:
            raise source.error(
                f"cannot tell which column is the {key}; for the `{key}` option, {table.choices()}"
            )
    times, time_text = table.times() or (None, lambda _: "")
    sizes = counts = None
    if at["size"] is not None:
        scale = unit_scale(source, "size_unit", table.name(at["size"]), _BYTES) or 1
        sizes = Numbers(table.notation, "size", _BYTES, scale, whole=scale == 1)
    if at["count"] is not None:
        counts = Numbers(table.notation, "count", whole=True)
    requests = WorkloadBuilder(source, times, sizes, counts)
    fields = itemgetter(*(-1 if i is None else i for i in at.values()))
    for number, cells in table.rows(requests.refuse):
        if times is None and _TOTAL.fullmatch(next(filter(None, cells))):
            source.skipped.add(number, "a row of totals")
            continue
        cells.append("")  # what column -1 holds
        requests.add(number, time_text(cells), *fields(cells))
    return requests.finish("counts" if counts and not times else "table", {"columns": table.used})
