"""What uplink messages cost, under the models of the two papers."""

import math
from dataclasses import dataclass

from skyhop.errors import InputError

PAID = "paid"  # a note for a message that the papers count: (client, kind, items, bytes)
OVERHEAD = "overhead"  # the same for acknowledgements, repeats and leases


@dataclass(frozen=True, slots=True)
class Costs:
    """`model` and `control` price replica allocation and `pull`; the rest price the freshness policies."""

    model: str = "message"
    control: float = 0.0  # w, where a data message costs 1
    fetch: float = 1.0  # Cf, a miss
    update: float = 0.1  # Cca, an item that a check brings
    check: float = 0.05  # Cch, an item checked
    stale: float = 0.025  # C0, a version of staleness served

    def __post_init__(self) -> None:
        if self.model not in ("message", "connection"):
            raise InputError(f"uplink.costs.model: {self.model!r} is unknown; use message or connection")
        for key in ("control", "fetch", "update", "check", "stale"):
            if not 0 <= (value := getattr(self, key)) < math.inf:
                raise InputError(f"uplink.costs.{key}: {value} is not a cost; use a number from 0 up")
        if self.control > 1:
            raise InputError(
                f"uplink.costs.control: {self.control} is dearer than a data message; use 0 to 1"
            )

    def allocation_prices(self) -> dict[str, float]:
        """By kind of message. A connection is charged to the one message that it exists for."""
        rider, alone = (self.control, self.control) if self.model == "message" else (0.0, 1.0)
        return (
            dict.fromkeys(("reply", "push", "jointreply", "jointpush"), 1.0)
            | dict.fromkeys(("invalidate", "renewed", "missing"), alone)
            | dict.fromkeys(("read", "fetch", "drop", "ack", "renew", "jointread", "hold"), rider)
        )

    def freshness_prices(self) -> dict[str, float]:
        """By kind of message, for each item in it. A miss is charged to its reply."""
        return {"reply": self.fetch, "missing": self.fetch, "check": self.check, "changes": self.update}
