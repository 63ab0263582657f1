"""The one setting that means different things live and in virtual time."""

import logging

from skyhop.protocol.node import UPLINK_INTERFACE
from skyhop.testbed.scenario.model import Scenario

UPLINK_LOSS = (
    "live, TCP sends a lost frame again, but in sim a whole message is lost and waits for uplink.retry"
)


def warn_of_uplink_loss(scenario: Scenario) -> None:
    links = [cell.uplink.link for cell in scenario.cells.values() if cell.uplink and cell.uplink.link]
    events = [
        event for event in scenario.events if event.target and event.target.interface == UPLINK_INTERFACE
    ]
    if any(link.loss or link.corrupt or link.trace for link in links) or any(
        event.cut or (event.link and (event.link.loss or event.link.corrupt)) for event in events
    ):
        logging.getLogger(__name__).warning(
            "an uplink can lose frames, so do not compare live results with sim's: %s", UPLINK_LOSS
        )
