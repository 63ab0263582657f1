"""Two-line element sets (TLE), with or without a line for the name. 3LE starts that line with `0 `."""

import calendar
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from skyhop.testbed.inputs.orbits import KIND, LIMIT_BYTES, Orbits, catalogue_number, checked, collect
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.medium.orbit.elements import Elements

_WIDTH = 69
# The fields are found by their order and not by their columns, as web pages and mail squeeze spaces.
_NUMBER = r" +(?P<number>[A-Z\d]\d{0,4})"
_EXPONENTIAL = r"[-+]?\d{5}[-+ ]\d"  # -12345-4 is -0.12345e-4
_ANGLE = r" +(\d{1,3}\.\d{4})"
_LAYOUTS = {
    "1": re.compile(
        rf"1{_NUMBER}[A-Z]? .{{0,9}}?(?<= )(?P<year>\d\d)(?P<day>[ \d]{{0,2}}\d\.\d{{8}}) +[-+]?0?\.\d{{8}}"
        rf" +(?:{_EXPONENTIAL} +)?(?P<drag>{_EXPONENTIAL}) +(?:(?P<model>\d) +)?\d{{1,5}}",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2{_NUMBER}{_ANGLE * 2} +(\d{{7}}){_ANGLE * 2} +(\d{{1,2}}\.\d{{8}}) *\d{{1,6}}", re.ASCII
    ),
}
_START = re.compile(r"([12]) +(?:[A-Z\d]\d{0,4}[UCS] |[A-Z\d]\d{4}\b|\d+ +\d+\.\d{4})")
_MARK = re.compile(r"1 +[A-Z\d]\d{0,4}[UCS] +\d{2}")
_SGP4_XP = "4"


def _plain(text: str) -> str:
    """Without what a spreadsheet or a word processor puts around a line or into it."""
    text = re.sub(r"\s", " ", text[:1000])
    return re.sub("[\u2010-\u2013\u2212]", "-", text).strip(' ",;')


def _is_tle(source: Source) -> bool:
    return any(_MARK.match(text) or _LAYOUTS["2"].fullmatch(text) for text in map(_plain, source.head))


@Reader(KIND, "tle 3le", "an orbit file", _is_tle, rank=-2)
def _read_tle(source: Source) -> Orbits:
    return collect(source, "tle", _sets(source))


def _sets(source: Source) -> Iterator[Elements]:
    name, name_line, first, number = "", 0, None, 0
    try:
        for number, line in source.lines(LIMIT_BYTES):
            if not (text := _plain(line)) or text.startswith("#"):
                continue
            which = start[1] if (start := _START.match(text)) else None
            if first and which == "2":
                yield _elements(name, first, _fields(text))
                name, first = "", None
            elif first or which == "2":
                raise BadLine(f"line {2 if first else 1} of an element set is missing before {shown(text)}")
            elif which:
                first = _fields(text)
            else:
                if name:
                    source.skipped.add(name_line, f"no element set follows {shown(name)}")
                name, name_line = " ".join(re.sub("^0( |$)", "", text).split()), number
        if first:
            raise BadLine("the file ends before line 2 of this element set")
    except BadLine as bad:
        raise source.error(f"{bad}; download the file again, or correct or remove the set", number) from None
    if name:
        source.skipped.add(name_line, f"no element set follows {shown(name)}")


def _fields(text: str) -> re.Match[str]:
    if text[_WIDTH : _WIDTH + 1] == " " and _LAYOUTS[text[0]].fullmatch(text[:_WIDTH]):
        text = text[:_WIDTH]  # some programs add columns of their own
    length = "" if len(text) == _WIDTH else f" (it has {len(text)} characters, and should have {_WIDTH})"
    if not (found := _LAYOUTS[text[0]].fullmatch(text)):
        raise BadLine(f"this is not laid out as line {text[0]} of an element set{length}")
    total = text.count("-") + sum(digit * text.count(str(digit), 0, -1) for digit in range(1, 10))
    if total % 10 != int(text[-1]):
        raise BadLine(f"bad checksum: the line ends in {text[-1]}, and its digits give {total % 10}{length}")
    if text[0] == "1" and found["model"] == _SGP4_XP:
        raise BadLine("these elements are for SGP4-XP (ephemeris type 4), which is another model than SGP4")
    return found


def _elements(name: str, first: re.Match[str], second: re.Match[str]) -> Elements:
    number = catalogue_number(first["number"])
    if number is None:
        raise BadLine(f"{shown(first['number'])} is no catalogue number")
    if number != catalogue_number(second["number"]):
        raise BadLine(f"line 1 is of satellite {first['number']}, and line 2 of {second['number']}")
    year, day = 1957 + (int(first["year"]) - 57) % 100, float(first["day"].replace(" ", ""))
    if day >= 366 + calendar.isleap(year) + 1:  # some makers count on into the first day of the next year
        raise BadLine(f"the epoch is on day {day:.0f} of {year}")
    inclination, node, eccentricity, perigee, anomaly, motion = map(float, second.groups()[1:])
    drag = float(f"{first['drag'][:-7]}.{first['drag'][-7:-2]}e{first['drag'][-2:].strip()}")
    epoch = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    return checked(
        Elements(name, number, epoch, motion, eccentricity / 1e7, inclination, node, perigee, anomaly, drag)
    )
