"""Movement in XML: SUMO's floating car data (FCD), and GPX tracks."""

import re
from array import array
from collections.abc import Callable
from xml.parsers import expat

import numpy as np

from skyhop.testbed.inputs.movement import Movement, parse_number
from skyhop.testbed.inputs.numbers import Notation
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.table import unit_scale
from skyhop.testbed.inputs.times import Times
from skyhop.testbed.inputs.tracks import DEGREES, UNITS, Tracks

_GEO_SETTING = re.compile(r'<fcd-output\.geo value="true"')  # SUMO lists its options in a comment
_Attributes = dict[str, str]


def _has_element(source: Source, pattern: str) -> bool:
    return any(re.search(rf"<(\w+:)?({pattern})(\s|>|$)", text[:5000]) for text in source.head)


def _parse(
    source: Source,
    start: Callable[[str, _Attributes, int], None],
    end: Callable[[str, str, int], None] | None = None,
) -> None:
    """Stream the elements, without their namespaces. `end` is also given the element's text."""
    parser, pieces = expat.ParserCreate(), list[str]()

    def opened(name: str, attributes: _Attributes) -> None:
        pieces.clear()
        start(name.rpartition(":")[2], attributes, parser.CurrentLineNumber)

    def refuse_entity(*_: object) -> None:
        raise BadLine("an entity is declared, which could expand without limit")

    parser.StartElementHandler, parser.EntityDeclHandler = opened, refuse_entity
    if end:
        parser.CharacterDataHandler = pieces.append
        parser.EndElementHandler = lambda name: end(
            name.rpartition(":")[2], "".join(pieces).strip(), parser.CurrentLineNumber
        )
    try:
        for at, chunk in enumerate(source.chunks()):
            # The text is decoded already, and expat wants nothing before the declaration.
            parser.Parse(chunk if at else re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", chunk))
        parser.Parse("", True)
    except expat.ExpatError as error:
        problem = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
        raise source.error(f"{problem}; mend it, or export it again", error.lineno) from None
    except (BadLine, KeyError) as bad:
        problem = f"the attribute {bad} is missing" if isinstance(bad, KeyError) else str(bad)
        raise source.error(f"{problem}; correct or remove the line", parser.CurrentLineNumber) from None


@Reader(
    "movement",
    "fcd",
    "SUMO's floating car data",
    lambda source: _has_element(source, "fcd-export|fcd-output"),
    "position_unit",
)
def _read_fcd(source: Source) -> Movement:
    tracks, clock, points, steps = Tracks(source), Times(Notation(source), unit_s=1), array("d"), 0

    def start(name: str, attributes: _Attributes, line: int) -> None:
        nonlocal steps
        if name == "timestep":
            clock.add(attributes["time"].strip(), line)
            steps += 1
        elif name in ("vehicle", "person", "container") and steps:
            points.extend([steps - 1, parse_number(attributes["x"]), parse_number(attributes["y"])])
            tracks.add(attributes["id"] if name == "vehicle" else f"{name} {attributes['id']}", line)

    _parse(source, start)
    steps_s = clock.finish() if steps else np.zeros(1)
    steps_s -= steps_s.min()  # a simulation of the rush hour begins at 25200
    step, xs, ys = np.array(points).reshape(-1, 3).T
    unit_m = unit_scale(source, "position_unit", "", UNITS)
    if unit_m is None and any(map(_GEO_SETTING.search, source.head)):
        unit_m = DEGREES
    return tracks.finish("fcd", (steps_s[step.astype(int)], xs, ys), unit_m, True, {}, np.unique(steps_s))


@Reader("movement", "gpx", "a GPX file", lambda source: _has_element(source, "gpx"))
def _read_gpx(source: Source) -> Movement:
    """Each `trk` is a node. Routes and waypoints are plans, and say nothing of where anyone was."""
    tracks, clock, points, node = Tracks(source), Times(Notation(source)), array("d"), -1
    untimed: list[float] = []  # the point that is open, until its time comes

    def start(name: str, attributes: _Attributes, _line: int) -> None:
        nonlocal node
        node += name == "trk"
        if name == "trkpt":
            untimed[:] = parse_number(attributes["lon"]), parse_number(attributes["lat"])

    def end(name: str, text: str, line: int) -> None:
        if name == "time" and untimed:
            clock.add(text, line)
            points.extend(untimed)
            tracks.add(str(node), line)
            untimed.clear()
        elif name == "trkpt" and untimed:
            source.skipped.add(line, "a point without a time")
            untimed.clear()

    _parse(source, start, end)
    if len(tracks) <= source.skipped.count:
        raise source.error(
            "too few of its points are track points with a <time>; give a recorded track, not a route"
        )
    times_s, (longitudes, latitudes) = clock.finish(), np.array(points).reshape(-1, 2).T
    return tracks.finish("gpx", (times_s - times_s.min(), longitudes, latitudes), DEGREES, True, {})
