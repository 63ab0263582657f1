from collections.abc import Iterable, Sequence

from skyhop.testbed.medium.disc import Disc
from skyhop.testbed.medium.leg import Leg
from skyhop.testbed.medium.mobility import Motion, random_waypoint  # noqa: F401


def Field(tracks: Sequence[Iterable[Leg]], ranges_m: Sequence[float]) -> Disc:
    return Disc(Motion(tracks), ranges_m)
