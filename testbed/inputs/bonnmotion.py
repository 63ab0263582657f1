"""BonnMotion's own format: a line of waypoints for each node."""

import re
from itertools import pairwise

from skyhop.testbed.inputs.movement import (
    LIMIT_BYTES,
    LIMIT_NODES,
    Movement,
    finished,
    parse_number,
    travel,
)
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.medium.leg import Leg


def line_values(text: str) -> list[float]:
    """The numbers on one node's line."""
    text = text.partition("#")[0].replace(";", " ").replace('"', " ").replace(", ", " ").strip(" \t,")
    cells = text.split()
    return [parse_number(cell) for cell in (text.split(",") if len(cells) == 1 else cells)]


def _waypoint_fault(values: list[float], stride: int) -> str | None:
    if len(values) % stride:
        return f"{len(values)} numbers do not make whole `{'t x y z'[: 2 * stride - 1]}` waypoints"
    if any(later < earlier for earlier, later in pairwise([0.0, *values[::stride]])):
        return "a waypoint's time is negative or earlier than the one before"
    return None


def _is_bonnmotion(source: Source) -> bool:
    head, nodes = source.head, []
    for text in head:
        try:
            nodes.append(line_values(text))
        except BadLine:
            if not nodes and any(text.count(mark) > 1 and mark in head[-1] for mark in ",;\t"):  # a header
                return False
    nodes = [values for values in nodes if values]
    if 2 * len(nodes) < len(head) or not nodes or min(map(len, nodes)) < 3:
        return False
    if max(map(len, nodes)) < 6 and not says_3d(source):  # nodes that stand still, or requests at time 0
        return {values[0] for values in nodes} == {0} and all("." in text for text in head[-len(nodes) :])
    return says_3d(source) or _are_paths(nodes)


def says_3d(source: Source) -> bool:
    return bool(re.search(r"^\s*#3D\s*$", next(source.chunks())[:2000], re.IGNORECASE | re.MULTILINE))


def _are_paths(nodes: list[list[float]]) -> bool:
    """Whether each line is a whole path. A table's rows are short, alike, and start at many times."""
    starts, widths = {values[0] for values in nodes}, {len(values) for values in nodes}
    if starts == {0}:
        return True
    valid = any(not any(_waypoint_fault(values, stride) for values in nodes) for stride in (3, 4))
    firsts, seconds = [values[0] for values in nodes], [tuple(values[1:2]) for values in nodes]
    # A table starts with a time and a node: they repeat, or the times rise from row to row.
    unlike_rows = len(set(firsts)) == len(set(seconds)) == len(nodes) and (
        len(nodes) < 5 or firsts != sorted(firsts)
    )
    return (
        valid
        and max(widths) >= 6
        and (len(starts) == 1 or len(widths) > 1 or min(widths) >= 9 or unlike_rows)
    )


@Reader("movement", "bonnmotion", "a BonnMotion file", _is_bonnmotion, rank=4)
def _read_bonnmotion(source: Source) -> Movement:
    nodes: dict[int, list[float]] = {}
    strides = [3, 4]
    for number, text in source.lines(LIMIT_BYTES):
        if text.strip().upper() == "#3D":
            strides = [4]
        try:
            if values := line_values(text):
                nodes[number] = values
            if len(nodes) > LIMIT_NODES:
                raise BadLine(f"over the limit of {LIMIT_NODES:,} nodes")
        except BadLine as bad:
            # A line's place is its node's number, so only a title can be left out.
            if nodes or re.match(r"\W*[0-9][0-9.,]*\s+[-0-9]", text):
                raise source.error(f"{bad}; correct or remove the line", number) from None
            source.skipped.add(number, "above the first node")
    stride = next((n for n in strides if not any(_waypoint_fault(v, n) for v in nodes.values())), strides[0])
    said = "format" in source.options or len(strides) == 1
    alike = len(nodes) > 1 and len({len(values) for values in nodes.values()}) == 1
    if alike and not said and not _are_paths(list(nodes.values())):
        raise source.error(
            "this looks like a table of positions, and not like BonnMotion's line for each node; number "
            "its columns with the options `time`, `node`, `x` and `y`, or set `format` to bonnmotion"
        )
    paths: list[list[Leg]] = []
    for number, values in nodes.items():
        if fault := _waypoint_fault(values, stride):
            raise source.error(f"{fault}; correct or remove the line", number)
        points = [Leg(values[i], values[i + 1], values[i + 2]) for i in range(0, len(values), stride)]
        paths.append([points[0]._replace(start_s=0.0)])
        for here, there in pairwise(points):
            travel(paths[-1], here, there)
    facts: dict[str, object] = {
        "waypoints": sum(len(values) // stride for values in nodes.values()),
        "first_s": min((values[0] for values in nodes.values()), default=0.0),
        "last_s": max((values[-stride] for values in nodes.values()), default=0.0),
    }
    return finished(source, "bonnmotion", dict(enumerate(paths)), facts)
