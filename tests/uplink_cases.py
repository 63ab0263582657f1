"""Settings and log readers that the uplink tests share."""

import numpy as np

from skyhop.client.uplink.settings import UplinkSettings
from skyhop.protocol.uplink.messages import decode

CLIENT = "cell-1"


def uplink(policy, items=1, **given):
    defaults = {
        "names": list("abcdefgh"[:items]),
        "sizes": np.full(items, 8),
        "popularity": np.arange(items, 0.0, -1),
        "updates_per_s": np.zeros(items),
        "requests_per_s": 1.0,
    }
    return UplinkSettings(policy=policy, **defaults | given)


def sent(run, account="paid"):
    """The kinds of the messages metered to this account, in order."""
    return [values[1] for _, _, kind, values in run.notes if kind == account]


def first(kind, delays):
    """A perfect link, except for the first message of one kind."""
    pending = [delays]

    def link(publish):
        return pending.pop() if pending and isinstance(decode(publish.payload)[1], kind) else [0.0]

    return link
