from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

from skyhop.ground_station.policies import Ett
from skyhop.ground_station.relay import Relay
from skyhop.protocol.cache import Cache, Capacity
from skyhop.protocol.mad import mad_choice


def mad_from_scratch(relay, now, ready):
    last_sent, time = relay.last_sent.copy(), max(now, relay.next_send)
    while True:
        item = mad_choice(time, relay.weights, last_sent, np.flatnonzero(ready <= time))
        yield time, item
        last_sent[item] = time
        time += relay.durations[item]


@pytest.mark.parametrize("seed", range(10))
def test_a_forecast_is_plain_mad_whatever_changed_since_the_last_one(seed):
    rng = np.random.default_rng(seed)
    count, now = 8, 0.0
    usable = rng.uniform(0, 20, count)
    passes = SimpleNamespace(next_pass=lambda now, items: (usable[items] - 1, usable[items]))
    cache = Cache(Capacity(), np.ones(count, int))
    cache.add(0)
    relay = Relay(rng.dirichlet(np.ones(count)), rng.uniform(0.5, 2, count), cache, passes, Ett)
    for change in rng.choice(7, 150, p=[0.5, 0.1, 0.15, 0.15, 0.04, 0.03, 0.03]):
        item = int(rng.integers(1, count))
        if change == 0:
            now = max(now, relay.next_send)
            relay.send(now)
        elif change == 1:
            usable[item] = now + rng.uniform(0, 20)
        elif change == 2:
            cache.add(item)
        elif change == 3:
            cache.remove(item)
        elif change == 4:
            now += rng.uniform(0, 3)
        elif change == 5:
            relay.set_popularity(rng.random(count) * (rng.random(count) < 0.7))
        else:
            relay.durations[item] *= 1.5
        held = cache.held
        ready = np.where(np.isin(np.arange(count), held), -np.inf, usable)
        expected = list(islice(mad_from_scratch(relay, now, ready), 50))
        due = [min([usable[item], *(time for time, sent in expected if sent == item)]) for item in held]
        assert relay.due(now, held)[0].tolist() == due
        length = rng.integers(30)
        assert list(islice(relay.forecast(now, held), length)) == expected[:length]
