"""Orbit mean-elements messages (OMM, CCSDS 502.0) as CSV, JSON, XML or `KEY = value` lines (KVN)."""

import contextlib
import dataclasses
import functools
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

from skyhop.testbed.inputs.numbers import Notation
from skyhop.testbed.inputs.orbits import KIND, LIMIT_BYTES, Orbits, catalogue_number, checked, collect
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.table import Table
from skyhop.testbed.inputs.text import read_text, shown
from skyhop.testbed.inputs.times import Times
from skyhop.testbed.medium.orbit.elements import Elements

# In the order of the fields of Elements.
_NUMBERS = ("MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER")
_NUMBERS_AND_DRAG = (*_NUMBERS, "MEAN_ANOMALY", "BSTAR")
_SGP4_NEEDS = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "0.0", "0,0", "2", "3"),
}
_KEYWORDS = {
    keyword.replace("_", ""): keyword
    for keyword in ("OBJECT_NAME", "NORAD_CAT_ID", "EPOCH", *_NUMBERS_AND_DRAG, *_SGP4_NEEDS)
}
_ISO_TIME = re.compile(r"\d{4}-(?:\d\d-\d\d|(?P<day>\d{3}))[T ]\d\d:\d\d")
_JSON_START = re.compile(r'\[\s*(\{|\]|$)|\{\s*("|$)')

Fields = dict[str, str]
Record = tuple[str, Fields]  # where in the file, and the values by keyword


@functools.lru_cache(maxsize=1024)
def _keyword(name: str) -> str | None:
    """`mean motion`, `meanMotion` and `{namespace}MEAN_MOTION` are all MEAN_MOTION."""
    plain = unicodedata.normalize("NFKC", name[-200:]).rpartition("}")[2]
    return _KEYWORDS.get(re.sub(r"\(.*|\[.*|[\W_]", "", plain).upper())


def _is_omm(source: Source) -> bool:
    head = re.sub(r"[\W_]", "", "".join(text[:5000] for text in source.head)).upper()
    return sum(keyword.replace("_", "") in head for keyword in _NUMBERS) >= 3


@Reader(KIND, "omm", "an orbit file", _is_omm, "date_order", rank=-1)
def _read_omm(source: Source) -> Orbits:
    opening = "".join(source.head[:1])
    if opening.startswith("<"):
        spelling, records = "xml", _xml(source)
    elif any(map(_JSON_START.match, source.head[:3])):
        spelling, records = "json", _json(source)
    elif any(re.match(r"EPOCH\s*=", text) for text in source.head):
        spelling, records = "kvn", _kvn(source)
    else:
        spelling, records = "csv", _csv(source)
    return collect(source, f"omm-{spelling}", _sets(source, list(records)))


def _record(source: Source, where: str, pairs: Iterable[tuple[str, object]]) -> Record:
    fields: Fields = {}
    for name, value in pairs:
        keyword, text = _keyword(name), "" if value is None else " ".join(str(value).split())
        if keyword and text and fields.setdefault(keyword, text) != text:
            raise source.error(f"{where}: {keyword} is given twice; keep one")
    return where, fields


def _csv(source: Source) -> Iterator[Record]:
    def refuse(line: int, reason: str) -> None:
        raise source.error(f"{reason}; correct or remove the row", line)

    table = Table(source, lambda name: _keyword(name) is not None)
    if not table.header:
        raise source.error("not an orbit file; give TLE, or OMM as CSV, JSON, XML or KVN")
    ends: list[tuple[int, bool]] = []  # each row, and whether its last cell is filled
    for line, cells in table.rows(refuse):
        if sum(map(bool, cells)) == 1 and not re.search(r"\d", "".join(cells[1:])):
            source.skipped.add(line, f"no elements beside {shown(''.join(cells))}")
        else:
            ends.append((line, bool(cells[-1])))
            yield _record(source, f"line {line}", zip(table.header, cells, strict=True))
    if len(ends) > 1 and [filled for _, filled in ends] == [True] * (len(ends) - 1) + [False]:
        refuse(ends[-1][0], "the last row is cut short, so its last number may be too")


def _json(source: Source) -> Iterator[Record]:
    """Any object with an epoch or a mean motion is a set, so a list, one object and JSON Lines all do."""
    records: list[Record] = []

    def note(pairs: list[tuple[str, object]]) -> None:
        if any(_keyword(name) in ("EPOCH", "MEAN_MOTION") for name, _ in pairs):
            records.append(_record(source, f"set {len(records) + 1}", pairs))

    text, at = read_text(source.path, source.options.get("encoding"), LIMIT_BYTES), 0
    decoder, start = json.JSONDecoder(object_pairs_hook=note, parse_int=str), re.compile(r"\S")
    try:
        while value := start.search(text, at):
            at = decoder.raw_decode(text, value.start())[1]
    except json.JSONDecodeError as error:
        raise source.error(f"not valid JSON ({error.msg}); download it again", error.lineno) from None
    except RecursionError:
        raise source.error("nested too deeply to be a list of element sets") from None
    yield from records


def _xml(source: Source) -> Iterator[Record]:
    text = read_text(source.path, source.options.get("encoding"), LIMIT_BYTES)
    if "<!ENTITY" in text:
        raise source.error("declares XML entities, which no OMM needs; remove them")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise source.error(f"not valid XML ({error}); download it again") from None
    segments = (node for node in root.iter() if node.tag.rpartition("}")[2].lower() == "segment")
    for number, segment in enumerate(segments, 1):
        if any(inner.tag == segment.tag for child in segment for inner in child.iter()):
            raise source.error(f"set {number}: one segment lies inside another; download it again")
        # A covariance matrix may have an epoch of its own.
        parts = [part for child in segment for part in child if "covariance" not in part.tag.lower()]
        yield _record(source, f"set {number}", ((node.tag, node.text) for p in parts for node in p.iter()))


def _kvn(source: Source) -> Iterator[Record]:
    messages: list[tuple[int, list[tuple[str, str]]]] = []
    for line, text in source.lines(LIMIT_BYTES):
        name, equals, value = (part.strip() for part in text.partition("="))
        if equals:
            if name == "CCSDS_OMM_VERS" or not messages:
                messages.append((line, []))
            unit = "" if name == "OBJECT_NAME" else "".join(value.partition("[")[1:])
            messages[-1][1].append((name, value.removesuffix(unit)))
    return (_record(source, f"the set from line {line}", pairs) for line, pairs in messages)


def _sets(source: Source, records: list[Record]) -> Iterator[Elements]:
    dates = _spreadsheet_dates(source, [fields.get("EPOCH", "") for _, fields in records])
    for where, fields in records:
        try:
            yield _elements(fields, dates)
        except BadLine as bad:
            raise source.error(f"{where}: {bad}; correct or remove the set") from None


def _elements(fields: Fields, dates: dict[str, datetime]) -> Elements:
    for keyword, allowed in _SGP4_NEEDS.items():
        if fields.get(keyword, allowed[0]).upper() not in allowed:
            raise BadLine(f"{keyword} is {shown(fields[keyword])}, and SGP4 needs {allowed[0]}")
    if missing := [keyword for keyword in ("EPOCH", *_NUMBERS_AND_DRAG) if keyword not in fields]:
        raise BadLine(f"it has no {' or '.join(missing)}")
    name, digits = fields.get("OBJECT_NAME", ""), fields.get("NORAD_CAT_ID", "")
    number = catalogue_number(re.sub(r"[.,]0{1,2}$|[ ,.'\u2019](?=\d{3})", "", digits))
    if number is None and (digits or not name):
        raise BadLine(f"NORAD_CAT_ID is {shown(digits)}, which is no catalogue number")
    epoch = dates.get(fields["EPOCH"]) or _iso_time(fields["EPOCH"])
    return checked(Elements(name, number, epoch, *(_number(key, fields[key]) for key in _NUMBERS_AND_DRAG)))


def _number(keyword: str, text: str) -> float:
    """No element reaches 1,000, so a comma can only be a decimal mark."""
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        raise BadLine(f"{keyword} is {shown(text)}, which is not a number") from None


def _iso_time(text: str) -> datetime:
    """The date may be a day of the year. No zone means UTC."""
    with contextlib.suppress(ValueError, OverflowError):
        if (found := _ISO_TIME.match(text)) and re.match(r":\d\d", text[found.end() :]):
            day = int(found["day"] or 1)
            time = datetime.fromisoformat(f"{text[:4]}-01-01{text[8:]}" if found["day"] else text)
            return (time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)) + timedelta(day - 1)
    raise BadLine(
        f"EPOCH is {shown(text)}, and should be a date and a time with seconds, like 2026-09-10T13:29:09.948 "
        "(a spreadsheet may have shortened it)"
    )


def _spreadsheet_dates(source: Source, epochs: list[str]) -> dict[str, datetime]:
    """Epochs in other spellings. A satellite flies 450 km in a minute, so they must have their seconds."""
    texts = [text for text in epochs if re.search(r"\d:\d\d:\d\d", text) and not _is_iso(text)]
    readings = set()
    dotted = all(re.match(r"\d+\.\d+\.", text) for text in texts)  # nobody writes month.day.year
    for order in source.options.get("date_order", "dmy" if dotted else "dmy mdy").split():
        times = Times(Notation(dataclasses.replace(source, options={"date_order": order})))
        with contextlib.suppress(BadLine):
            for text in texts:
                times.add(text, 0)
            if times.kind == "date":
                readings.add(tuple(times.finish().tolist()))
    if len(readings) > 1:
        raise source.error(
            f"the epoch {shown(texts[0])} may have the day or the month first; set the `date_order` option"
        )
    zero = datetime(1970, 1, 1, tzinfo=UTC)
    return {text: zero + timedelta(seconds=s) for row in readings for text, s in zip(texts, row, strict=True)}


def _is_iso(text: str) -> bool:
    try:
        return bool(_iso_time(text))
    except BadLine:
        return False
