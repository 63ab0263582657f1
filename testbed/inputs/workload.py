"""Workloads: which column of a table holds what, and the table's requests."""

import re
from collections.abc import Callable
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any, cast

from skyhop.errors import InputError
from skyhop.testbed.inputs.numbers import SECONDS, Numbers, is_number
from skyhop.testbed.inputs.registry import Reader, Source, read_file
from skyhop.testbed.inputs.requests import Workload, WorkloadBuilder
from skyhop.testbed.inputs.table import (
    TABLE_OPTIONS,
    TIME_NAMES,
    TIME_NAMES_TOO,
    Table,
    asked_for,
    is_named,
    stem,
    words,
)
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import is_time
from skyhop.testbed.inputs.traces import role_of

__all__ = ["OPTIONS", "Workload", "has_column_options", "read_requests", "read_workload", "split_request"]

_BYTES = {"b": 1, "byte": 1, "bytes": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2**10, "mib": 2**20}
_BYTES |= {"gib": 2**30}
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt):?", re.IGNORECASE)
_EVENTS = ("request", "view", "page view", "pageview", "hit", "download", "play", "click", "visit")
_COUNT_FORMS = ("{}s", "{} count", "{}count", "num {}s", "n {}s", "number of {}s", "total {}s", "count {}s")
_MAYBE_COUNTS = {"n", "num", "number", "cnt", "freq", "total", "weight", "amount", "quantity", "occurrences"}
_MAYBE_COUNTS |= {"probability", "prob", "share"}
_COUNTED = {
    f"{event}s" for event in (*_EVENTS, "stream", "impression", "listen", "visitor", "session", "read")
}
_REQUEST_LINE = re.compile(r"[A-Z]{3,10} \S.* HTTP/[0-9.]+")
# For each option, the names that it goes by, best first.
NAMES = {
    option: names.split(",")
    for option, names in {
        "item": "item,url,request uri,uri,cs uri stem,cs uri,cs uri path,path,request url,request path,"
        "client request uri,http request request url,url original,url path,req url,http url,"
        "object,key,file,filename,file name,resource,page,item id,object id,obj id,content id,file id,"
        "item name,content,name,title,request,id",
        "size": "size,bytes,sc bytes,object size,obj size,item size,file size,bytes sent,body bytes sent,"
        "length,response size,response bytes,downstream content size,edge response bytes,"
        "http request response size,http response body bytes",
        "client": "client,client id,client ip,c ip,remote addr,remote host,remote ip,client host,"
        "request client ip,request remote ip,http request remote ip,source ip,req remote address,ip,user,"
        "user id,host,node",
        "count": "count,counts,requests,request count,hits,views,downloads,accesses,frequency,popularity,"
        + ",".join(form.format(event) for event in _EVENTS for form in _COUNT_FORMS),
        "method": "method,cs method,request method,verb,req method,http method,client request method,"
        "http request method,http request request method",
        "status": "status,sc status,status code,response,response code,downstream status,res status code,"
        "edge response status,http status,http request status,http response status code",
        "query": "cs uri query,query string,args,url query",
    }.items()
}
_KNOWN = frozenset([*TIME_NAMES, *TIME_NAMES_TOO, *(name for names in NAMES.values() for name in names)])
OPTIONS = f"{TABLE_OPTIONS} only_successful {' '.join(NAMES)}"


def read_workload(path: str | Path, counts_matter: bool = True, **options: Any) -> Workload:
    """Every well-formed row is a request; with `only_successful`, only a GET that was answered 200."""
    workload = cast(Workload, read_file(path, "workload", options)[1])
    if counts_matter and workload.count_doubt:
        raise InputError(f"{path}: {workload.count_doubt}")
    return workload


def split_request(line: str) -> tuple[str, str]:
    """The method and the URL of `GET /a b HTTP/1.1`."""
    method, _, url = line.partition(" ")
    if (protocol_at := url.rfind(" ")) >= 0 and url[protocol_at:].upper().startswith(" HTTP/"):
        url = url[:protocol_at]
    return method, url.strip()


def has_column_options(source: Source) -> bool:
    return bool(source.options.keys() & {"time", *NAMES})


def _unnamed_columns(table: Table) -> dict[str, int]:
    """The layouts that need no header: `time item size`, `time item`, `item count`, `count item`."""

    def mostly(test: Callable[[str], bool], column: int) -> bool:
        cells = [cells[column] for _, cells in table.sample if len(cells) == table.width]
        return 2 * sum(map(test, cells)) > len(cells)

    if table.width == 3 and mostly(is_time, 0) and mostly(is_number, 2):
        return {"time": 1, "item": 2, "size": 3} if _may_be_time_and_item(table) else {}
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


def _may_be_time_and_item(table: Table) -> bool:
    """Plain numbers are times if they keep some order. An item is no measurement, and no time since 1970."""
    rows = [cells for _, cells in table.sample if len(cells) == table.width and is_time(cells[0])]
    if 2 * sum(bool(re.fullmatch(r"-?[0-9]+\.[0-9]+", cells[1])) for cells in rows) > len(rows) and any(
        not cells[1].endswith(".0") for cells in rows
    ):
        return False
    if not all(re.fullmatch(r"[0-9]{1,8}", cells[0]) for cells in rows):
        return True
    if all(re.fullmatch(r"1[0-9]{9}", cells[1]) for cells in rows) and rows == sorted(
        rows, key=itemgetter(1)
    ):
        return False
    steps = [int(later[0]) - int(earlier[0]) for earlier, later in pairwise(rows)]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return min(rises, falls) < max(5, len(steps) / 3)


def _table(source: Source) -> Table:
    asked = asked_for(source, ["time", *NAMES])
    return Table(source, lambda name: is_named(name, _KNOWN, SECONDS | _BYTES) or words(name) in asked)


def _names_an_item(source: Source) -> bool:
    """A link trace may have a `name` or an `id` too."""
    names = NAMES["item"]
    table = Table(source, lambda name: bool(role_of(name)) or stem(name, {}) in names)
    return bool(table.named(names[: names.index("name")] if any(map(role_of, table.header)) else names, {}))


def _is_any_table(source: Source) -> bool:
    return _table(source).width > 1 and any(re.search("[0-9]", text) for text in source.head)


@Reader("workload", "table csv tsv counts", "a table of requests", _names_an_item, OPTIONS, rank=5)
@Reader("workload", "table csv tsv counts", "a table of requests", _is_any_table, OPTIONS, rank=9)
def _read_table(source: Source) -> Workload:
    table = _table(source)
    if not table.header and not has_column_options(source):
        source.options |= _unnamed_columns(table)
    return read_requests(table, None)


def read_requests(table: Table, format: str | None) -> Workload:
    source = table.source
    named = {option: table.named(names, _BYTES) for option, names in NAMES.items()}
    if format == "jsonl":  # nginx's `host` is the server's
        named["client"] = [column for column in named["client"] if table.name(column) != "host"]
    at = table.choose(named)
    for key in ["item", "status"] if source.options.get("only_successful") else ["item"]:
        if at[key] is None:
            what = "field of these JSON lines" if format == "jsonl" else "column"
            advice = f"for the `{key}` option, {table.choices()}"
            if not (source.kind or table.header) and len(table.unread_numbers()) > 2:
                advice += "; if these are positions, give `time`, `node`, `x` and `y`"
            raise source.error(f"cannot tell which {what} is the {key}; {advice}")
    if (
        "item" not in source.options
        and table.named(["x"], {})
        and table.named(["y"], {})
        and at["item"] in table.named(["id", "name"], {})
    ):
        raise source.error(
            "this looks like a table of positions; if it lists requests, set the `item` option"
        )
    times, time_text = table.times() or (None, lambda _: "")
    sizes = counts = None
    if at["size"] is not None:
        scale = _BYTES.get("".join(words(table.name(at["size"]))[-1:]), 1)
        sizes = Numbers(table.notation, "size", _BYTES, scale, whole=scale == 1)
    if at["count"] is not None:
        counts = Numbers(table.notation, "count", whole=True)
    requests = WorkloadBuilder(source, times, sizes, counts)
    fields = itemgetter(*(-1 if column is None else column for column in at.values()))
    for number, cells in table.rows(requests.refuse):
        if times is None and _TOTAL.fullmatch(next(filter(None, cells), "")):
            source.skipped.add(number, "a row of totals")
            continue
        cells.append("")  # what column -1 holds
        item, size, client, count, method, status, query = fields(cells)
        if " HTTP/" in item and _REQUEST_LINE.fullmatch(item):
            method, item = split_request(item)
        if item and query not in ("", "-") and "?" not in item:
            item = f"{item}?{query.removeprefix('?')}"
        requests.add(number, time_text(cells), item, size, client, count, method, status)
    doubt = None
    if not counts and "count" not in source.options:
        by_hour = times is not None and times.are_whole_hours()
        doubt = _count_doubt(table, by_hour or (not times and requests.each_item_once), bool(times))
    return requests.finish(format or ("counts" if counts and not times else "table"), table.facts(), doubt)


def _count_doubt(table: Table, lists_items: bool, timed: bool) -> str | None:
    """A table that lists each item once, or once an hour or a day, needs a column of counts."""
    for at in table.unread_numbers():
        name = stem(table.name(at), {})
        labels_rows = table.header and name in ("", "id", "index")
        named_so = name in _MAYBE_COUNTS or _COUNTED.intersection([name] if timed else name.split())
        if named_so or (not timed and "count" in name) or (lists_items and not labels_rows):
            column = shown(table.name(at)) if name else at + 1
            advice = "set the `count` option to the column that does, or to none"
            return f"the column {column} may count the requests; {advice}"
    return None
