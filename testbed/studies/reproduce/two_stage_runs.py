"""Runs of a station in the two-stage paper's slots, for its checks and figures."""

from skyhop.arrays import Floats
from skyhop.ground_station.policies import POLICIES
from skyhop.protocol import mad
from skyhop.testbed.models.response import mean_response_time
from skyhop.testbed.models.slots import SlottedProgramme
from skyhop.testbed.models.two_stage import mad_slots, relay_slots

PAPER = "two-stage broadcast"
SLOTS, WARM_UP = 22_000, 2_000


def flat_programme(item_count: int) -> SlottedProgramme:
    return SlottedProgramme(range(item_count), item_count)


def mad_programme(popularity: Floats, slots: int) -> SlottedProgramme:
    """It is longer than the run, as the station looks past the run's end."""
    return SlottedProgramme(mad_slots(popularity, slots + WARM_UP), len(popularity))


def response(
    satellite: SlottedProgramme,
    popularity: Floats,
    policy: str,
    places: int,
    ratio: int = 1,
    slots: int = SLOTS,
) -> float:
    mad.prepare()  # the catalogues are small, but the runs are long
    sent = relay_slots(satellite, popularity, POLICIES[policy], places, ratio, slots)
    return mean_response_time(sent[min(WARM_UP, slots // 2) // ratio :], popularity, ratio)


def mad_response(popularity: Floats, ratio: int = 1, slots: int = SLOTS) -> float:
    """Of a station that holds every item."""
    sent = mad_slots(popularity, slots // ratio)
    return mean_response_time(sent[min(WARM_UP, slots // 2) // ratio :], popularity, ratio)
