"""Movement files: ns-2 (`setdest`) and BonnMotion's own format."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import cast

from skyhop.testbed.inputs.registry import Reader, Reading, Source, read_file
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import MIB, shown
from skyhop.testbed.medium.leg import Leg

LIMIT_BYTES = 256 * MIB
LIMIT_NODES = 100_000
LIMIT_VALUE = 1e12
TELEPORT_M_PER_S = 1e5  # a satellite in low orbit does 8e3; files write 1e9 for a jump

NS2_NODE = re.compile(r"\$node_?\s*\(\s*([0-9]{1,9})\s*\)", re.IGNORECASE)
_NS2_LINE = re.compile(rf"(?:\$ns_? at (\S+) )?{NS2_NODE.pattern} ?(.*)")
_NS2_QUOTES = str.maketrans(dict.fromkeys('"\u201c\u201d\u201e{}\\', " "))
_SWITCHES = {"switch on": "on", "switch off": "off", "on": "on", "off": "off"}

_Command = tuple[float, str, list[float]]  # time, verb, values


@dataclass(frozen=True, eq=False)
class Movement(Reading):
    legs: list[list[Leg]]  # by node
    ids: list[int]  # each node's number in the file, ascending


def read_movement(path: str | Path, encoding: str | None = None) -> Movement:
    return cast(Movement, read_file(path, "movement", {"encoding": encoding})[1])


def _movement(source: Source, format: str, legs: dict[int, list[Leg]], facts: dict[str, object]) -> Movement:
    if not legs:
        raise source.error("no node found; give an ns-2 (setdest) or BonnMotion (t x y ...) file")
    return Movement(format, {"nodes": len(legs), **facts}, source.skipped, list(legs.values()), list(legs))


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        raise BadLine(f"{shown(text)} is not a number") from None
    if not abs(value) <= LIMIT_VALUE:
        raise BadLine(f"{shown(text)} is beyond the limit of {LIMIT_VALUE:g}")
    return value


def _extend(legs: list[Leg], leg: Leg) -> None:
    """Let `leg` take over from whatever was planned for its start or later."""
    while legs and legs[-1].start_s >= leg.start_s:
        legs.pop()
    legs.append(leg)


def _is_ns2(source: Source) -> bool:
    return any(NS2_NODE.search(t) or t.startswith("$god_") or (source.kind and "$" in t) for t in source.head)


@Reader("movement", "ns2", "a movement file", _is_ns2)
def _read_ns2(source: Source) -> Movement:
    commands: defaultdict[int, list[_Command]] = defaultdict(list)
    god_lines = 0
    for number, text in source.lines(LIMIT_BYTES):
        code = text.partition("#")[0]
        for statement in code.lower().translate(_NS2_QUOTES).split(";"):
            try:
                if "god_" in statement:  # hop counts for ns-2's oracle
                    god_lines += 1
                elif parsed := _ns2_command(" ".join(statement.split())):
                    commands[parsed[0]].append(parsed[1])
                elif statement.strip(" \t,"):
                    source.skipped.add(number, f"not a movement command: {shown(code.strip())}")
                if len(commands) > LIMIT_NODES:
                    raise BadLine(f"over the limit of {LIMIT_NODES:,} nodes")
            except BadLine as bad:
                raise source.error(f"{bad}; correct or remove the line", number) from None
    ids = sorted(commands)
    verbs = [verb for node in ids for _, verb, _ in commands[node]]
    moves_s = [time_s for node in ids for time_s, verb, _ in commands[node] if verb == "setdest"]
    facts: dict[str, object] = {
        "moves": len(moves_s),
        "first_s": min(moves_s, default=0.0),
        "last_s": max(moves_s, default=0.0),
        "switches_on": verbs.count("on"),
        "switches_off": verbs.count("off"),
        "god_lines": god_lines,
    }
    return _movement(source, "ns2", {node: _ns2_legs(source, node, commands[node]) for node in ids}, facts)


def _ns2_command(statement: str) -> tuple[int, _Command] | None:
    found = _NS2_LINE.fullmatch(statement)
    match found[3].split() if found else []:
        case ["setdest", x, y, speed] | ["setdest", x, y, _, speed]:
            verb, values = "setdest", [_number(x), _number(y), _number(speed)]
            if values[2] < 0:
                raise BadLine("the speed is negative")
        case ["set", "x_" | "y_" | "z_" as verb, value]:
            values = [_number(value)]
        case parts if " ".join(parts) in _SWITCHES:
            verb, values = _SWITCHES[" ".join(parts)], []
        case _ if re.search(r"\$.*(setdest|set [xy]_|switch)", statement[:200]):
            raise BadLine('expected `$node_(0) set X_ 1.5` or `$ns_ at 2 "$node_(0) setdest X Y SPEED"`')
        case _:
            return None
    assert found is not None
    if found[1] is None:  # Tcl runs these before the clock starts
        return int(found[2]), (0.0 if verb == "setdest" else -1.0, verb, values)
    if (time_s := _number(found[1])) < 0:
        raise BadLine("the time is negative")
    return int(found[2]), (time_s, verb, values)


def _ns2_legs(source: Source, node: int, commands: list[_Command]) -> list[Leg]:
    """Move straight at the target and stop there. A later command takes over from where the node is."""
    commands = sorted(commands, key=lambda command: command[0])
    start = {verb: values[0] for _, verb, values in reversed(commands) if verb in ("x_", "y_")}
    if len(start) < 2:
        axis = "Y_" if "x_" in start else "X_"
        raise source.error(f"node {node} has no starting point; add `$node_({node}) set {axis} METRES`")
    # A node that is first switched on was off until then.
    on_air = next((verb == "off" for _, verb, _ in commands if verb in ("on", "off")), True)
    legs = [Leg(0.0, start["x_"], start["y_"], on_air=on_air)]
    for time_s, verb, values in commands:
        time_s = max(time_s, 0.0)
        arrival = legs.pop() if legs[-1].start_s > time_s else None
        leg = legs[-1]
        x, y = leg.x + leg.vx * (time_s - leg.start_s), leg.y + leg.vy * (time_s - leg.start_s)
        if verb in ("on", "off", "z_"):
            on_air = on_air if verb == "z_" else verb == "on"
            _extend(legs, Leg(time_s, x, y, leg.vx, leg.vy, on_air))
            legs += [arrival._replace(on_air=on_air)] if arrival else []
        elif verb in ("x_", "y_"):
            x, y = (values[0], y) if verb == "x_" else (x, values[0])
            _extend(legs, Leg(time_s, x, y, on_air=on_air))
        elif values[2] == 0:
            _extend(legs, Leg(time_s, x, y, on_air=on_air))
        else:
            to_x, to_y, speed = values
            travel_s = min(math.hypot(to_x - x, to_y - y) / speed, 1e300)
            _travel(legs, Leg(time_s, x, y, on_air=on_air), Leg(time_s + travel_s, to_x, to_y, on_air=on_air))
    return legs


def _travel(legs: list[Leg], here: Leg, there: Leg) -> None:
    """Go from one standstill to another, or jump at once if that would be faster than anything moves."""
    dx, dy, travel_s = there.x - here.x, there.y - here.y, there.start_s - here.start_s
    if math.hypot(dx, dy) >= TELEPORT_M_PER_S * travel_s:
        _extend(legs, there._replace(start_s=here.start_s))
    else:
        _extend(legs, here._replace(vx=dx / travel_s, vy=dy / travel_s))
        legs.append(there)


def bonnmotion_values(text: str) -> list[float]:
    """The numbers on one node's line."""
    text = text.partition("#")[0].replace(";", " ").replace('"', " ").replace(", ", " ").strip(" \t,")
    cells = text.split()
    return [_number(cell) for cell in (text.split(",") if len(cells) == 1 else cells)]


def waypoint_fault(values: list[float], stride: int) -> str | None:
    if len(values) % stride:
        return f"{len(values)} numbers do not make whole `{'t x y z'[: 2 * stride - 1]}` waypoints"
    if any(later < earlier for earlier, later in pairwise([0.0, *values[::stride]])):
        return "a waypoint's time is negative or earlier than the one before"
    return None


def _is_bonnmotion(source: Source) -> bool:
    """Lines of waypoints that all start at one time, which a request trace's rows do not."""
    head, nodes = source.head, []
    for text in head:
        try:
            nodes.append(bonnmotion_values(text))
        except BadLine:
            if not nodes and any(text.count(mark) > 1 and mark in head[-1] for mark in ",;\t"):  # a header
                return False
    nodes = [values for values in nodes if values]
    if 2 * len(nodes) < len(head) or not nodes or min(map(len, nodes)) < 3:
        return False
    starts, widths = {values[0] for values in nodes}, {len(values) for values in nodes}
    if max(widths) < 6:  # nodes that stand still
        return starts == {0} and all("." in text for text in head[-len(nodes) :])
    return starts == {0} or (len(widths) > 1 and not any(waypoint_fault(v, 3) for v in nodes))


@Reader("movement", "bonnmotion", "a movement file", _is_bonnmotion, rank=2)
def _read_bonnmotion(source: Source) -> Movement:
    nodes: dict[int, list[float]] = {}
    strides = [3, 4]
    for number, text in source.lines(LIMIT_BYTES):
        if text.strip().upper() == "#3D":
            strides = [4]
        try:
            if values := bonnmotion_values(text):
                nodes[number] = values
            if len(nodes) > LIMIT_NODES:
                raise BadLine(f"over the limit of {LIMIT_NODES:,} nodes")
        except BadLine as bad:
            # A line's place is its node's number, so only a title can be left out.
            if nodes or re.match(r"\W*[0-9][0-9.,]*\s+[-0-9]", text):
                raise source.error(f"{bad}; correct or remove the line", number) from None
            source.skipped.add(number, "above the first node")
    stride = next((n for n in strides if not any(waypoint_fault(v, n) for v in nodes.values())), strides[0])
    paths: list[list[Leg]] = []
    for number, values in nodes.items():
        if fault := waypoint_fault(values, stride):
            raise source.error(f"{fault}; correct or remove the line", number)
        points = [Leg(values[i], values[i + 1], values[i + 2]) for i in range(0, len(values), stride)]
        paths.append([points[0]._replace(start_s=0.0)])
        for here, there in pairwise(points):
            _travel(paths[-1], here, there)
    facts: dict[str, object] = {
        "waypoints": sum(len(values) // stride for values in nodes.values()),
        "first_s": min((values[0] for values in nodes.values()), default=0.0),
        "last_s": max((values[-stride] for values in nodes.values()), default=0.0),
    }
    return _movement(source, "bonnmotion", dict(enumerate(paths)), facts)
