"""ETT for a satellite in orbit."""

from skyhop.ground_station.contacts import PassesInContact
from skyhop.ground_station.policies.ett import Ett
from skyhop.ground_station.relay import Relay


class EttPasses(Ett):
    """ETT, where a fresh copy counts only if the satellite is in contact while it sends it.

    After an item's last broadcast in a contact, its L spans the outage, and its value is about p L^2 / 2.
    The cache thus fills with the most popular items just as the satellite sets. With no orbit it is ETT.
    """

    def __init__(self, relay: Relay) -> None:
        super().__init__(relay)
        if relay.contacts is not None:
            relay.passes = PassesInContact(relay.passes, relay.contacts)
