"""Orbit files: what the readers of TLE and OMM share, and how satellites are named and chosen."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import cast

from skyhop.testbed.inputs.registry import Reading, Source, read_file
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import MIB
from skyhop.testbed.medium.orbit.constellation import Constellation
from skyhop.testbed.medium.orbit.elements import Elements

KIND = "orbit"
LIMIT_BYTES = 128 * MIB
LIMIT_SETS = 200_000
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # stand for 10 to 33; I and O would pass for digits
_MOST_NAMED = 5
_SAME_PLACE_DEG = 1.0


@dataclass(frozen=True, eq=False)
class Orbits(Reading):
    satellites: dict[str, list[Elements]]  # the sets of each, by a label that no other has


def read_orbits(path: str | Path, **options: object) -> Orbits:
    return cast(Orbits, read_file(path, KIND, options)[1])


def catalogue_number(text: str) -> int | None:
    """`25544`, or in the Alpha-5 spelling `T0288`, which is 270288. None for any other text."""
    if re.fullmatch(f"[{_ALPHA_5}][0-9]{{4}}", text := text.upper()):
        return (_ALPHA_5.index(text[0]) + 10) * 10_000 + int(text[1:])
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else None


def number_text(number: int) -> str:
    lead, rest = divmod(number, 10_000)
    return f"{_ALPHA_5[lead - 10]}{rest:04}" if 10 <= lead < 10 + len(_ALPHA_5) else str(number)


def utc_text(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S}Z"


def some_of(labels: Sequence[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return ", ".join(label[:60] for label in labels[:_MOST_NAMED]) + (
        f" and {more:,} more" if more > 0 else ""
    )


def checked(elements: Elements) -> Elements:
    for what, value, least, most in (
        ("mean motion", elements.revolutions_per_day, 0.01, 18),
        ("eccentricity", elements.eccentricity, 0, 0.9999999),
        ("inclination", elements.inclination_deg, 0, 180),
        ("right ascension of the node", elements.node_deg, -360, 360),
        ("argument of perigee", elements.perigee_deg, -360, 360),
        ("mean anomaly", elements.anomaly_deg, -360, 360),
        ("drag term", elements.drag, -1000, 1000),
        ("year of the epoch", elements.epoch.year, 1957, 2200),
    ):
        if not least <= value <= most:
            raise BadLine(f"the {what} is {value:g}, and must be from {least:g} to {most:g}")
    return elements


def collect(source: Source, format: str, found: Iterable[Elements]) -> Orbits:
    """Sets with the same number and name are one satellite at different epochs."""
    by_identity: dict[tuple[str, int | None], dict[datetime, Elements]] = {}
    count = 0
    for count, elements in enumerate(found, 1):
        if count > LIMIT_SETS:
            raise source.error(f"over the limit of {LIMIT_SETS:,} element sets; use a part of it")
        sets = by_identity.setdefault((elements.name, elements.number), {})
        if elements.epoch in sets and _differ(sets[elements.epoch], elements):
            raise source.error(
                f"{_label(elements.name, elements.number, True)} has two different orbits at "
                f"{utc_text(elements.epoch)}; give each satellite a name or a number of its own"
            )
        sets[elements.epoch] = elements
    if not count:
        raise source.error("no element set found; give TLE, or OMM as CSV, JSON, XML or KVN")
    names = Counter(name for name, _ in by_identity)
    satellites = {
        _label(name, number, names[name] > 1): [sets[epoch] for epoch in sorted(sets)]
        for (name, number), sets in by_identity.items()
    }
    if len(satellites) < len(by_identity):
        raise source.error("one satellite's name is another's number; rename it")
    return Orbits(format, _facts(satellites, count, names), source.skipped, satellites)


def _label(name: str, number: int | None, with_number: bool) -> str:
    if number is None or (name and not with_number):
        return name
    return f"{name} ({number_text(number)})" if name else number_text(number)


def _differ(one: Elements, other: Elements) -> bool:
    """By more than a set differs from its own correction."""
    apart_deg = (
        one.node_deg - other.node_deg,
        one.inclination_deg - other.inclination_deg,
        one.perigee_deg + one.anomaly_deg - other.perigee_deg - other.anomaly_deg,
        360 * (one.revolutions_per_day - other.revolutions_per_day),  # after a day
    )
    return any(abs((degrees + 180) % 360 - 180) > _SAME_PLACE_DEG for degrees in apart_deg)


def _facts(satellites: dict[str, list[Elements]], count: int, names: Counter[str]) -> dict[str, object]:
    latest = [sets[-1] for sets in satellites.values()]
    newest = max(elements.epoch for elements in latest)
    numbers = [elements.number for elements in latest if elements.number is not None]
    periods_min = [1440 / elements.revolutions_per_day for elements in latest]
    inclinations_deg = [elements.inclination_deg for elements in latest]
    gone = zip(satellites, Constellation(latest, newest).decayed_s.tolist(), strict=True)
    return {
        "satellites": len(satellites),
        "element_sets": count,
        "names": some_of(list(satellites)),
        "numbers": {"lowest": min(numbers), "highest": max(numbers)} if numbers else {},
        "epochs": {
            "oldest": utc_text(min(sets[0].epoch for sets in satellites.values())),
            "newest": utc_text(newest),
        },
        "period_min": {"shortest": round(min(periods_min), 2), "longest": round(max(periods_min), 2)},
        "inclination_deg": {"lowest": min(inclinations_deg), "highest": max(inclinations_deg)},
        "shared_names": {name: sharers for name, sharers in names.items() if name and sharers > 1},
        "decayed_by_newest_epoch": [label for label, decayed_s in gone if decayed_s <= 0],
    }
