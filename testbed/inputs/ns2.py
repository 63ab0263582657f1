"""Movement as ns-2 commands, which setdest, BonnMotion and SUMO write."""

import math
import re
from collections import defaultdict
from pathlib import Path

from skyhop.testbed.inputs.movement import (
    LIMIT_BYTES,
    LIMIT_NODES,
    Movement,
    extend,
    finished,
    parse_number,
    travel,
)
from skyhop.testbed.inputs.registry import Reader, Source
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import shown
from skyhop.testbed.medium.leg import Leg

_NS2_NODE = re.compile(
    r"\$(?:node_?|g)\s*\(\s*([0-9]{1,9})\s*\)", re.IGNORECASE
)  # SUMO calls it g in its activity file
_NS2_LINE = re.compile(rf"(?:\$ns_? at (\S+) )?{_NS2_NODE.pattern} ?(.*)")
_NS2_QUOTES = str.maketrans(dict.fromkeys('"\u201c\u201d\u201e{}\\', " "))
_SWITCHES = {"switch on": "on", "switch off": "off", "on": "on", "off": "off", "start": "on", "stop": "off"}

_Command = tuple[float, str, list[float]]  # time, verb, values
_Commands = defaultdict[int, list[_Command]]


def _is_ns2(source: Source) -> bool:
    return any(
        _NS2_NODE.search(t) or t.startswith("$god_") or (source.kind == "movement" and "$ns" in t)
        for t in source.head
    )


@Reader("movement", "ns2", "an ns-2 movement file", _is_ns2, "activity")
def _read_ns2(source: Source) -> Movement:
    commands: _Commands = defaultdict(list)
    god_lines = _collect(source, commands)
    if "activity" in source.options:
        activity = Source(Path(source.options["activity"]), {"encoding": source.options.get("encoding")})
        before = sum(map(len, commands.values()))
        _collect(activity, commands)
        if activity.skipped.count or sum(map(len, commands.values())) == before:
            line = activity.skipped.lines[0][0] if activity.skipped.count else None
            raise activity.error('expected lines like `$ns_ at 5 "$g(0) start"`; check the path', line)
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
    return finished(source, "ns2", {node: _ns2_legs(source, node, commands[node]) for node in ids}, facts)


def _collect(source: Source, commands: _Commands) -> int:
    """Add the file's commands by node, and count its lines for ns-2's oracle."""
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
    return god_lines


def _ns2_command(statement: str) -> tuple[int, _Command] | None:
    found = _NS2_LINE.fullmatch(statement)
    match found[3].split() if found else []:
        case ["setdest", x, y, speed] | ["setdest", x, y, _, speed]:
            verb, values = "setdest", [parse_number(x), parse_number(y), parse_number(speed)]
            if values[2] < 0:
                raise BadLine("the speed is negative")
        case ["set", "x_" | "y_" | "z_" as verb, value]:
            values = [parse_number(value)]
        case parts if " ".join(parts) in _SWITCHES:
            verb, values = _SWITCHES[" ".join(parts)], []
        case _ if re.search(r"\$.*(setdest|set [xy]_|switch)", statement[:200]):
            raise BadLine('expected `$node_(0) set X_ 1.5` or `$ns_ at 2 "$node_(0) setdest X Y SPEED"`')
        case _:
            return None
    assert found is not None
    if found[1] is None:  # Tcl runs these before the clock starts
        return int(found[2]), (0.0 if verb == "setdest" else -1.0, verb, values)
    if (time_s := parse_number(found[1])) < 0:
        raise BadLine("the time is negative")
    return int(found[2]), (time_s, verb, values)


def _ns2_legs(source: Source, node: int, commands: list[_Command]) -> list[Leg]:
    """Move straight at the target and stop there. A later command takes over from where the node is."""
    commands = sorted(commands, key=lambda command: command[0])
    start = {verb: values[0] for _, verb, values in reversed(commands) if verb in ("x_", "y_")}
    if all(verb in ("on", "off") for _, verb, _ in commands):
        advice = "SUMO's activity file goes in the `activity` option, beside its mobility file"
        raise source.error(f"node {node} is switched on or off, but has no position; {advice}")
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
            extend(legs, Leg(time_s, x, y, leg.vx, leg.vy, on_air))
            legs += [arrival._replace(on_air=on_air)] if arrival else []
        elif verb in ("x_", "y_"):
            x, y = (values[0], y) if verb == "x_" else (x, values[0])
            extend(legs, Leg(time_s, x, y, on_air=on_air))
        elif values[2] == 0:
            extend(legs, Leg(time_s, x, y, on_air=on_air))
        else:
            to_x, to_y, speed = values
            travel_s = min(math.hypot(to_x - x, to_y - y) / speed, 1e300)
            travel(legs, Leg(time_s, x, y, on_air=on_air), Leg(time_s + travel_s, to_x, to_y, on_air=on_air))
    return legs
