"""The unit of movement."""

from typing import NamedTuple


class Leg(NamedTuple):
    """Straight movement from (x, y) metres at `start_s`, until the node's next leg starts.

    A node's legs are in time order, the first starts at 0, and the last never ends.
    """

    start_s: float
    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    on_air: bool = True
