"""Logs of servers and proxies: Common and Combined, W3C, Squid, JSON lines, Wikimedia's page views."""

import json
import re
from collections.abc import Iterator

from skyhop.testbed.inputs.numbers import Notation, Numbers
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.requests import Workload, WorkloadBuilder
from skyhop.testbed.inputs.rows import split_rows
from skyhop.testbed.inputs.skipped import Skipped
from skyhop.testbed.inputs.table import TIME_NAMES, RecordTable, words
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.inputs.times import Times
from skyhop.testbed.inputs.workload import NAMES, OPTIONS, has_column_options, read_requests, split_request

ENVOY_LINE = re.compile(r'\[[0-9T:.Z-]+\] "[^"]*" [0-9]+ [A-Z,-]+ [0-9]+ [0-9]+ [0-9]+ ')
_LOG_LINE = re.compile(r'([^\[]*)\[([^\]]*)\]\s+"(.*?)"\s+([0-9]{3})\s+([0-9]+|-)(?!\S)(.*)')
_ADDRESS = re.compile(r"[0-9]+(\.[0-9]+){3},?|[0-9a-f:]*::[0-9a-f:.]*|([0-9a-f]+:){7}[0-9a-f]+")
_SQUID_LINE = re.compile(
    r"\s*([0-9]{9,10}[.,][0-9]+)\s+-?[0-9]+\s+(\S+)\s+[A-Z_]+/([0-9]{1,3})\s+([0-9]+)\s+(\S+)\s+(\S+)"
)
_VIEWS_LINE = re.compile(
    r'((?:[a-z]{2,3}|simple|commons|meta|species|www|"")(?:[-.][a-z]+)*) ([^/\s]\S*) ([0-9]+) 0'
)
_FIELDS = re.compile(r"\s*#Fields:(.*)", re.IGNORECASE)
_LOG_OPTIONS = "only_successful date_order time_unit decimal"
_FIELD_OPTIONS = OPTIONS.replace("header ", "")
_JSON_DEPTH = 4
# Names such as `file` and `id` are left out: a server's own messages among its requests have them too.
_RENAMINGS = {
    "item": frozenset(NAMES["item"][: NAMES["item"].index("object")]),
    "size": frozenset(NAMES["size"]),
    "time": frozenset(TIME_NAMES),
}
_TRAILING_COMMA = re.compile(r",\s*(\}?)$")


def _is_log(source: Source) -> bool:
    return any(_LOG_LINE.match(text) and not ENVOY_LINE.match(text) for text in source.head)


@Reader("workload", "log common combined clf", "an access log, which has fixed fields", _is_log, _LOG_OPTIONS)
def _read_log(source: Source) -> Workload:
    """A line is a request if its Common Log Format fields are whole, whatever happened to the rest."""
    notation, damaged = Notation(source), Skipped()
    requests = WorkloadBuilder(source, Times(notation), Numbers(notation, "size"), None)
    format = "common"
    for number, text in source.lines():
        if not (found := _LOG_LINE.match(text.replace("\xa0", " "))):
            if text.strip() and not text.lstrip().startswith("#"):
                requests.refuse(number, f"not a Common or Combined log line: {shown(text)}")
            continue
        who, time, request, status, size, rest = found.groups()
        method, url = split_request(request)
        if '"' in rest:
            format = "combined"
            if rest.replace("\\\\", "").replace('\\"', "").count('"') % 2:
                damaged.add(number, "cut short after the size; counted as a request")
        requests.add(number, time, url, size, _client(who), "", method, status)
    return requests.finish(format, {"damaged": damaged.as_json()})


def _client(before_time: str) -> str:
    """Apache's vhost_combined puts `server:port` before the client, and syslog a date and a host."""
    fields = before_time.split() or ["-"]
    if len(fields) < 4:
        return fields[0]
    if fields[-4].endswith((":", "|")) or (len(fields) == 4 and re.search(":[0-9]+$", fields[0])):
        return fields[-3]
    return next(filter(_ADDRESS.fullmatch, fields), fields[0])


def _is_squid(source: Source) -> bool:
    return not has_column_options(source) and any(map(_SQUID_LINE.match, source.head))


@Reader("workload", "squid", "a Squid log, which has fixed fields", _is_squid, _LOG_OPTIONS)
def _read_squid(source: Source) -> Workload:
    notation = Notation(source)
    requests = WorkloadBuilder(source, Times(notation, unit_s=1), Numbers(notation, "size"), None)
    for number, text in source.lines():
        if found := _SQUID_LINE.match(text.replace("\xa0", " ")):
            time, client, status, size, method, url = found.groups()
            requests.add(number, time, url, size, client, "", method, status)
        elif text.strip() and not text.lstrip().startswith("#"):
            requests.refuse(number, f"not a line of Squid's native log: {shown(text)}")
    return requests.finish("squid", {})


def _is_page_views(source: Source) -> bool:
    lines = sum(bool(_VIEWS_LINE.fullmatch(" ".join(text.split()))) for text in source.head)
    return not has_column_options(source) and 2 * lines > len(source.head)


@Reader("workload", "pageviews", "a dump of Wikimedia's page views", _is_page_views)
def _read_page_views(source: Source) -> Workload:
    """`project title views 0`. A quote is part of a title, and two projects may share a title."""
    requests = WorkloadBuilder(source, None, None, Numbers(Notation(source), "count", whole=True))
    for number, text in source.lines():
        if len(cells := text.split()) == 4 and cells[0][0] != "#":
            requests.add(number, "", f"{cells[0]}/{cells[1]}", "", "", cells[2], "", "")
        elif cells and cells[0][0] != "#":
            requests.refuse(number, f"not `project title views bytes`: {shown(text)}")
    return requests.finish("pageviews", {})


def _is_w3c(source: Source) -> bool:
    start = next(source.chunks())[:10_000]
    return bool(re.search(r"^[ \t]*#Fields:.*\scs-ur[il]", start, re.IGNORECASE | re.MULTILINE))


@Reader("workload", "w3c iis cloudfront", "a W3C extended log", _is_w3c, _FIELD_OPTIONS)
def _read_w3c(source: Source) -> Workload:
    """A `#Fields` line names the columns from there on, and IIS writes another when its settings change."""
    sections = {number: found[1].split() for number, text in source.lines() if (found := _FIELDS.match(text))}
    if not sections:
        raise source.error("a W3C log needs a `#Fields:` line; add it, or remove the `format` option")
    table = RecordTable(
        source, _w3c_records(source, sections), (f for some in sections.values() for f in some)
    )
    workload = read_requests(table, "w3c")
    for number, fields in sections.items():
        for option, field in table.used.items():
            if field not in fields and option != "query":
                problem = f"the field {shown(str(field))} is missing from here on"
                raise source.error(f"{problem}; split the file, or set `{option}` to none", number)
    return workload


def _w3c_records(
    source: Source, sections: dict[int, list[str]]
) -> Iterator[tuple[int, dict[str, str] | str]]:
    fields: list[str] = []
    for number, text in source.lines():
        fields = sections.get(number, fields)
        if (text := text.strip()) and not text.startswith("#"):
            cells = [cell.strip() for cell in text.split("\t")]  # CloudFront; its #Fields has spaces even so
            cells = cells if len(cells) == len(fields) else text.split()
            if len(cells) != len(fields) or text.count('"') > 1:
                quoted = next(split_rows([(number, text)], " "), (number, cells))[1]
                cells = quoted if len(quoted) == len(fields) else cells
            if len(cells) == len(fields):
                yield number, dict(zip(fields, cells, strict=True))
            else:
                yield (
                    number,
                    f"{len(cells)} cells, where #Fields names {len(fields)}" if fields else "above #Fields",
                )


def is_json_lines(source: Source) -> bool:
    if not (lines := source.head[:20]) or re.fullmatch(r"\{|\[\s*(\{.*)?", lines[0]):  # one document
        return False
    return 2 * sum(isinstance(_json_record(text), dict) for text in lines) >= len(lines)


@Reader("workload", "jsonl ndjson", "a log of JSON lines", is_json_lines, _FIELD_OPTIONS, rank=2)
def _read_json_lines(source: Source) -> Workload:
    def records() -> Iterator[tuple[int, dict[str, str] | str]]:
        for number, text in source.lines():
            if (text := text.strip()) and text[0] != "#":
                yield number, _json_record(text)

    return read_requests(_JsonTable(source, records()), "jsonl")


class _JsonTable(RecordTable):
    def check_record(self, number: int, record: dict[str, str]) -> None:
        """A line may lack a field. One that has it under another name is of another layout."""
        for option, names in _RENAMINGS.items():
            if option in self.used and self.used[option] not in record and option not in self.source.options:
                for field in record:
                    if " ".join(words(field)) in names:
                        problem = (
                            f"the {option} is in {shown(field)} here, and in {shown(str(self.used[option]))}"
                        )
                        advice = f"split the file, or choose with the `{option}` option"
                        raise self.source.error(f"{problem} elsewhere; {advice}", number)


def _json_record(text: str) -> dict[str, str] | str:
    """The fields of one line as text, with nested ones named like `request.uri`; or why it has none."""
    mended = _TRAILING_COMMA.sub(r"\1", text)
    if "\\\\x" not in text:  # nginx writes \x22 unless it is told `escape=json`
        mended = mended.replace("\\x", "\\u00")
    try:
        record = json.loads(mended, parse_int=str, parse_float=str, strict=False)
    except (ValueError, RecursionError):
        record = None
    return (
        dict(_flattened(record, "", _JSON_DEPTH))
        if isinstance(record, dict)
        else f"not a JSON object: {shown(text)}"
    )


def _flattened(record: dict[str, object], prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict) and depth:
            yield from _flattened(value, f"{prefix}{key}.", depth - 1)
        elif isinstance(value, str):  # an escape may leave half of a surrogate pair
            yield prefix + key, value.strip().encode(errors="backslashreplace").decode()
