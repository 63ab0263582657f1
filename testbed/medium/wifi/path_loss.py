"""How much weaker a signal is where it is received, before fading."""

import math

LIGHT_M_PER_S = 299_792_458.0
FARTHEST_M = 1e6

Point = tuple[float, float]


class PathLoss:
    """Derive from it for a model of your own. A constructor's further parameters are its options."""

    def __init__(self, frequency_hz: float) -> None:
        self.frequency_hz = frequency_hz

    def loss_db(self, distance_m: float) -> float:
        """The loss over a distance of 1 m or more. The range that is printed and drawn comes from this."""
        raise NotImplementedError

    def between_db(self, sender: Point, receiver: Point) -> float:
        """Override it where more than distance matters, as with walls. Points are (x, y) in metres."""
        return self.loss_db(max(1.0, math.dist(sender, receiver)))


class LogDistance(PathLoss):
    """L(d) = L(1 m) + 10 n log10(d)."""

    def __init__(self, frequency_hz: float, exponent: float = 3.0, at_1m: float = 40.0) -> None:
        super().__init__(frequency_hz)
        self._db_per_decade, self._at_1m_db = 10 * exponent, at_1m

    def loss_db(self, distance_m: float) -> float:
        return self._at_1m_db + self._db_per_decade * math.log10(distance_m)


class FreeSpace(PathLoss):
    """Friis: L(d) = 20 log10(4 pi d f / c)."""

    def loss_db(self, distance_m: float) -> float:
        return 20 * math.log10(4 * math.pi * distance_m * self.frequency_hz / LIGHT_M_PER_S)


class TwoRay(FreeSpace):
    """Free space, until the ground's reflection makes it 40 log10(d / h) for antennas at height h."""

    def __init__(self, frequency_hz: float, height: float = 1.5) -> None:
        super().__init__(frequency_hz)
        self._height_m = height

    def loss_db(self, distance_m: float) -> float:
        return max(super().loss_db(distance_m), 40 * math.log10(distance_m / self._height_m))


PATH_LOSSES: dict[str, type[PathLoss]] = {
    "log-distance": LogDistance,
    "free-space": FreeSpace,
    "two-ray": TwoRay,
}


def reach_m(path_loss: PathLoss, budget_db: float) -> float:
    """The greatest distance at which the loss is within the budget; 0 if it is not even at 1 m."""
    near_m = far_m = FARTHEST_M
    while path_loss.loss_db(near_m) > budget_db:
        if near_m == 1:
            return 0.0
        near_m, far_m = max(1.0, near_m / 1.1), near_m
    for _ in range(50):
        middle_m = (near_m + far_m) / 2
        near_m, far_m = (middle_m, far_m) if path_loss.loss_db(middle_m) <= budget_db else (near_m, middle_m)
    return near_m
