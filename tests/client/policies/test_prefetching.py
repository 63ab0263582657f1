"""P, PIX, OSLA and look-ahead."""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest

from skyhop.client.policies.lookahead import Lookahead
from skyhop.client.policies.osla import Osla
from skyhop.client.policies.p import P
from skyhop.client.policies.pix import Pix
from skyhop.errors import InputError
from skyhop.protocol.cache import Cache, Capacity
from skyhop.testbed.models.prefetch import Setting, SlottedSurroundings, savings

ITEMS = np.arange(3)


def three_items(deadlines=(), waits=(8.0, 1.0, 3.0), coming=((101.0, 1),)):
    """At time 100. The items last 1, 2 and 4 s, and have 10 bytes for each second."""
    return SimpleNamespace(
        cache=Cache(Capacity(size_bytes=50), np.array([10, 20, 40])),
        deadlines=deadlines,
        popularity=lambda: np.array([0.2, 0.3, 0.5]),
        durations=lambda: np.array([1.0, 2.0, 4.0]),
        frequencies=lambda: np.array([0.1, 0.05, 0.25]),
        waits=lambda now, items: np.array(waits)[items] - (now - 100),
        coming=lambda now, count: list(coming[:count]),
    )


def test_p_is_popularity_per_byte():
    assert P(three_items()).values(100, ITEMS) == pytest.approx([0.02, 0.015, 0.0125])


def test_pix_is_popularity_over_frequency_per_byte():
    assert Pix(three_items()).values(100, ITEMS) * 2 == pytest.approx([0.2, 0.3, 0.05])


def test_pix_with_deadlines_counts_the_share_of_a_gap_that_would_miss():
    values = Pix(three_items([(5, 1.0)])).values(100, ITEMS)
    assert values == pytest.approx([0.02 * 5 / 10, 0.015 * 15 / 20, 0])


def test_osla_counts_the_waiting_saved_until_the_next_broadcast_ends():
    # Over those 3 s the latencies fall from 9 to 6, from 3 to 0 and from 7 to 4.
    assert Osla(three_items()).values(100, ITEMS) / 3 == pytest.approx(
        [0.02 * 7.5, 0.015 * 1.5, 0.0125 * 5.5]
    )


def test_osla_with_deadlines_counts_the_time_in_which_a_request_would_miss():
    values = Osla(three_items([(5, 0.5), (8.5, 0.5)])).values(100, ITEMS)
    assert values == pytest.approx([0.02 * (3 + 0.5) / 2, 0, 0.0125 * 2 / 2])


@pytest.mark.parametrize("policy", [Osla, Lookahead])
def test_with_no_programme_known_items_rank_by_popularity_per_byte(policy):
    values = policy(three_items(waits=[np.inf] * 3, coming=())).values(100, ITEMS)
    assert values / values[0] == pytest.approx([1, 0.75, 0.625])


def test_only_osla_and_lookahead_prefetch_and_only_what_is_wanted():
    around = SlottedSurroundings(Setting([0, 1], np.array([1.0, 0.0]), places=1, slots=2))
    answers = [
        [policy(around).prefetches(0, item) for item in (0, 1)] for policy in (P, Pix, Osla, Lookahead)
    ]
    assert answers == [[False, False], [False, False], [True, False], [True, False]]


@pytest.mark.parametrize("window", [0, -1, 2.5, "3", True])
def test_a_bad_window_is_refused(window):
    with pytest.raises(InputError, match="window"):
        Lookahead(three_items(), window=window)


def best_saving(cycle, durations, rates, deadlines, held, steps):
    """Tries every path. Whole-number durations make the midpoint rule exact."""
    ends = np.cumsum([durations[item] for item in cycle * (steps + 2)]).tolist()
    sent = cycle * (steps + 2)

    @cache
    def best(step, held):
        if step == steps:
            return 0
        total = 0
        for item in held:
            for time in range(ends[step] - durations[sent[step]], ends[step]):
                latency = ends[sent.index(item, step)] - time - 0.5
                missed = sum(share for deadline, share in deadlines if latency > deadline)
                total += rates[item] * (missed if deadlines else latency)
        offered = held | {sent[step]}
        paths = [held] if offered == held else [offered - {item} for item in offered]
        return total + max(best(step + 1, path) for path in paths)

    return best(0, frozenset(held))


@pytest.mark.parametrize("seed", range(60))
def test_lookahead_values_are_what_a_search_of_every_path_loses(seed):
    rng = np.random.default_rng(seed)
    count, window = int(rng.integers(2, 10)), int(rng.integers(1, 10))
    cycle = rng.permutation([*range(count), *rng.integers(count, size=rng.integers(8))]).tolist()
    durations = rng.integers(1, 4, count) if seed % 3 else np.ones(count, int)
    rates = rng.random(count) * (rng.random(count) < 0.85)
    deadlines = [(2, 0.3), (6, 0.7)] if seed % 2 else []
    items = rng.permutation(count)[: rng.integers(2, 7)]
    sent = cycle * 12
    air = list(zip(np.cumsum([0, *durations[sent][:-1]]) + 50.0, sent, strict=True))
    around = SimpleNamespace(
        cache=Cache(Capacity(), np.ones(count, int)),
        deadlines=deadlines,
        popularity=lambda: rates,
        durations=lambda: durations.astype(float),
        waits=lambda now, items: np.array(
            [next(t - now for t, i in air if i == j and t >= now) for j in items]
        ),
        coming=lambda now, count: air[:count],
    )
    values = Lookahead(around, window).values(50.0, items)
    rest = [best_saving(cycle, durations, rates, deadlines, set(items) - {item}, window) for item in items]
    assert values - values.min() == pytest.approx(max(rest) - np.array(rest), abs=1e-9)


def test_lookahead_finds_the_best_cache_of_hundreds_of_places():
    """With equal rates on a flat programme, the best cache holds the items heard last."""
    setting = Setting(range(400), np.ones(400), places=300, slots=500)
    assert savings(setting, partial(Lookahead, window=10))[-1] == sum(tau + 0.5 for tau in range(100, 400))
