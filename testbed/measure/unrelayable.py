"""Items that came after the plan was checked, and that a station is too small to relay."""

from collections import defaultdict
from collections.abc import Iterator

from skyhop.ground_station.station import UNRELAYABLE
from skyhop.testbed.measure.measurements import Measurements

_MOST_NAMED = 10


def unrelayable_items(measurements: Measurements) -> Iterator[str]:
    """A problem for each such station. Its log names every item."""
    by_station: dict[str, dict[str, int]] = defaultdict(dict)
    for _, node, kind, values in measurements.notes:
        if kind == UNRELAYABLE:
            by_station[node][values[0]] = values[1]
    for station, sizes in by_station.items():
        names = ", ".join(map(repr, list(sizes)[:_MOST_NAMED]))
        more = f" and {len(sizes) - _MOST_NAMED} more in its log" if len(sizes) > _MOST_NAMED else ""
        yield f"{station} cannot relay {names}{more}; raise its cache to {max(sizes.values())}B or more"
