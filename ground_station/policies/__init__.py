"""Station cache policies, by the name that a scenario gives them."""

from skyhop.ground_station.policies.ett import Ett
from skyhop.ground_station.policies.ett_passes import EttPasses
from skyhop.ground_station.policies.fifo import Fifo
from skyhop.ground_station.policies.twt import Twt
from skyhop.ground_station.relay import StationPolicy

POLICIES: dict[str, type[StationPolicy]] = {"twt": Twt, "ett": Ett, "ett-passes": EttPasses, "fifo": Fifo}
