"""Movement, in whatever format it was read: each node's straight legs."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from skyhop.testbed.inputs.registry import Reading, Source, read_file
from skyhop.testbed.inputs.skipped import BadLine
from skyhop.testbed.inputs.text import MIB, shown
from skyhop.testbed.medium.leg import Leg

LIMIT_BYTES = 256 * MIB
LIMIT_NODES = 100_000
LIMIT_VALUE = 1e12
TELEPORT_M_PER_S = 1e5  # a satellite in low orbit does 8e3; files write 1e9 for a jump


@dataclass(frozen=True, eq=False)
class Movement(Reading):
    legs: list[list[Leg]]  # by node
    ids: list[int] | list[str]  # what the file calls each node

    def summary(self) -> str:
        absent = sum(not legs[0].on_air for legs in self.legs)
        late = f", {absent:,} of them off the air at first" if absent else ""
        span = f"from {self.facts['first_s']:g} s to {self.facts['last_s']:g} s"
        return f"{len(self.legs):,} nodes{late}, moving {span}"


def read_movement(path: str | Path, **options: Any) -> Movement:
    return cast(Movement, read_file(path, "movement", options)[1])


def finished(
    source: Source, format: str, legs: dict[int, list[Leg]] | dict[str, list[Leg]], facts: dict[str, object]
) -> Movement:
    if not legs:
        raise source.error(
            "no node found; give a table of positions, or an ns-2, BonnMotion, SUMO or GPX file"
        )
    return Movement(
        format,
        {"nodes": len(legs), **facts},
        source.skipped,
        list(legs.values()),
        cast(list[str], list(legs)),
    )


def parse_number(text: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        raise BadLine(f"{shown(text)} is not a number") from None
    if not abs(value) <= LIMIT_VALUE:
        raise BadLine(f"{shown(text)} is beyond the limit of {LIMIT_VALUE:g}")
    return value


def extend(legs: list[Leg], leg: Leg) -> None:
    """Let `leg` take over from whatever was planned for its start or later."""
    while legs and legs[-1].start_s >= leg.start_s:
        legs.pop()
    legs.append(leg)


def travel(legs: list[Leg], here: Leg, there: Leg) -> None:
    """Go from one standstill to another, or jump at once if that would be faster than anything moves."""
    dx, dy, travel_s = there.x - here.x, there.y - here.y, there.start_s - here.start_s
    if math.hypot(dx, dy) >= TELEPORT_M_PER_S * travel_s:
        extend(legs, there._replace(start_s=here.start_s))
    else:
        extend(legs, here._replace(vx=dx / travel_s, vy=dy / travel_s))
        legs.append(there)
