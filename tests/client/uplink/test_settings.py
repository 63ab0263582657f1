import numpy as np
import pytest
from uplink_cases import uplink

from skyhop.errors import InputError
from skyhop.protocol.uplink.costs import Costs


@pytest.mark.parametrize(
    ("policy", "given", "message"),
    [
        ("sw", {"window": 4}, "uplink.window: 4 is even.*use 3 or 5"),
        ("sw", {}, "uplink.window: policy sw needs one"),
        ("t1", {"window": 0}, "uplink.window: 0 is out of range"),
        ("lru", {}, "uplink.policy: 'lru' is not one of st1"),
        ("check", {"updates_per_s": np.ones(3)}, "updates.rates: 3 values for a catalogue of 1"),
        ("check", {"updates_per_s": np.array([-1.0])}, "updates.rates: value 1 is -1"),
        ("check", {"popularity": np.zeros(1)}, "requests.weights: no item"),
        ("check", {"costs": Costs(check=0)}, "uplink.costs.check"),
        ("st2", {"lease_s": 0.5}, "uplink.lease: 0.5s"),
        ("st2", {"retry_s": 0}, "uplink.retry: 0s"),
    ],
)
def test_bad_settings_name_the_key(policy, given, message):
    with pytest.raises(InputError, match=message):
        uplink(policy, **given)


@pytest.mark.parametrize("given", [{"fetch": -1}, {"stale": float("nan")}, {"control": 1.5}, {"model": "x"}])
def test_bad_costs_name_the_key(given):
    with pytest.raises(InputError, match=f"uplink.costs.{next(iter(given))}:"):
        Costs(**given)
