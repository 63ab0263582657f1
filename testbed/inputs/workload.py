"""Workloads: web server logs, request traces in columns, and tables of counts."""

import re
from collections.abc import Callable
from pathlib import Path

from skyhop.errors import InputError
from skyhop.testbed.inputs.numbers import SECONDS, Notation, Numbers, is_number
from skyhop.testbed.inputs.requests import Workload, WorkloadBuilder
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.inputs.table import TIME_NAMES, TIME_NAMES_TOO, Column, Table, stem, unit_scale, words
from skyhop.testbed.inputs.text import first_lines, read_lines, shown
from skyhop.testbed.inputs.times import Times, is_time

__all__ = ["FORMATS", "NAMES", "Workload", "is_log", "read_workload"]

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


def _read_log(
    path: str | Path, encoding: str | None, date_order: str | None, only_successful: bool
) -> Workload:
    """A line is a request if its Common Log Format fields are whole, whatever happened to the rest."""
    notation, damaged = Notation(str(path)), Skipped()
    requests = WorkloadBuilder(
        str(path), Skipped(), Times(notation, "", None, date_order), Numbers(notation, "size"), None
    )
    requests.only_successful = only_successful
    format = "common"
    for number, text in read_lines(path, encoding):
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


def _unnamed_columns(table: Table) -> dict[str, Column]:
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
    requests = WorkloadBuilder(table.origin, table.skipped, times, sizes, counts)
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
