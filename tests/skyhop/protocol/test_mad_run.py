"""Both of MAD's loops, and the cycle, against the definitions written out plainly."""

import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from skyhop.protocol import mad
from skyhop.protocol.mad import MadRun, mad_choice, mad_weights
from skyhop.protocol.programme import mad_cycle


@pytest.fixture(params=["weigh_all", "compiled"])
def loop(request, monkeypatch):
    if request.param == "compiled":
        pytest.importorskip("numba")
    chosen = mad._fastest_loop() if request.param == "compiled" else mad.weigh_all
    monkeypatch.setattr(mad, "_loop", chosen)
    monkeypatch.setattr(mad, "_fastest_loop", lambda: chosen)


def plain_mad(time, weights, durations, last_sent, ready):
    last_sent = last_sent.copy()
    while True:
        item = mad_choice(time, weights, last_sent, np.flatnonzero(ready <= time))
        yield time, item
        last_sent[item] = time
        time += durations[item]


def random_state(seed):
    """Skewed, equal and zero weights; equal and very unequal durations; items never sent, late and absent."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 3, 40, 300, 2500]))
    weights = [rng.random(count) ** 4, np.ones(count), rng.integers(0, 3, count) / 2][rng.integers(3)]
    durations = [np.ones(count), rng.uniform(0.5, 2, count), 10 ** rng.uniform(-2, 2, count)][rng.integers(3)]
    last_sent = np.where(rng.random(count) < rng.choice([0, 0.5, 1]), -1.0, -rng.uniform(0, count, count))
    late = np.where(rng.random(count) < 0.05, np.inf, rng.integers(0, 1 + count, count))
    ready = np.where(rng.random(count) < rng.choice([0, 0.1, 1]), -np.inf, late)
    ready[rng.integers(count)] = -np.inf
    return rng, (0.0, weights, durations, last_sent, ready)


def test_a_run_sends_what_mad_picks_step_by_step(loop):
    for seed in range(30):
        rng, state = random_state(seed)
        expected = list(islice(plain_mad(*state), min(1200, 8 * len(state[1]))))
        times, items = MadRun(*state).sends(len(expected))
        assert list(zip(times.tolist(), items.tolist(), strict=True)) == expected, seed
        assert list(islice(MadRun(*state), 300))[: len(expected)] == expected[:300], seed

        watched = rng.permutation(len(state[1]))[:30]
        limits, firsts = rng.uniform(0, expected[-1][0], len(watched)), {i: t for t, i in expected[::-1]}
        due = [min(limit, firsts.get(item, np.inf)) for item, limit in zip(watched, limits, strict=True)]
        assert MadRun(*state).first_sends(watched, limits).tolist() == due, seed


def plain_cycle(popularity, durations):
    wanted, weights = np.flatnonzero(popularity), mad_weights(popularity, durations)
    gap = int(weights[wanted].sum() / weights[wanted].min()) + 1
    ready = np.where(popularity > 0, 0, np.inf)
    sends = plain_mad(0.0, weights, durations / durations.max(), np.full(len(ready), -1.0), ready)
    sequence = [item for _, item in islice(sends, 8 * gap)]
    last_sent, now, ages = np.zeros(len(popularity)), 0.0, []
    for item in sequence:
        ages.append(now - last_sent)
        last_sent[item] = now
        now += durations[item]
    end = min(range(6 * gap, 8 * gap), key=lambda turn: popularity @ (ages[turn] - ages[2 * gap]) ** 2)
    return sequence[2 * gap : end]


def test_a_cycle_ends_where_the_ages_are_nearest_to_those_at_its_start(loop):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        count = int(rng.choice([1, 2, 7, 30]))
        popularity = [np.ones(count), 1 / np.arange(1, count + 1), rng.integers(0, 4, count) / 1][seed % 3]
        popularity[0] = 1
        durations = rng.integers(100, 3000, count) / 1 if seed % 2 else np.full(count, 1075.0)
        popularity /= popularity.sum()
        assert mad_cycle(popularity, durations) == plain_cycle(popularity, durations), seed


def test_without_numba_a_large_catalogue_gets_a_hint_and_a_small_one_never_asks():
    program = """
import sys, numpy as np
from skyhop.protocol.mad import mad_sequence
print(next(mad_sequence(np.ones(255))), "numba" in sys.modules)
sys.modules["numba"] = None
print(next(mad_sequence(np.arange(256.0))), next(mad_sequence(np.arange(300.0))))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["0", "False", "255", "299"]
    assert done.stderr.count("skyhop[jit]") == 1
