import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.protocol.listings import Joiner, Subject, listed_popularity, popularity_listings, split
from skyhop.protocol.wire import Listing, decode, encode


def joined(parts):
    return [whole.tolist() for whole in map(Joiner().add, parts) if whole is not None]


@settings(max_examples=40)
@given(st.integers(1, 1100), st.integers(1, 32), st.integers())
def test_a_list_is_rejoined_once_from_parts_in_any_order(length, bits, seed):
    draw = random.Random(seed)
    values = [draw.getrandbits(bits) for _ in range(length)]
    parts = [decode(encode(part)) for part in split(Subject.CYCLE, values, 7)] * 2
    draw.shuffle(parts)
    assert joined(parts) == [values]


def test_a_forged_part_spoils_one_round_only():
    parts = split(Subject.CYCLE, list(range(600)))
    forged = parts[1]._replace(values=(0,) * 256)
    assert joined([parts[0], forged, parts[2]]) == []
    assert joined([parts[0], forged, parts[2], *parts]) == [list(range(600))]


def test_parts_of_other_lists_in_between_spoil_nothing():
    parts, stray = split(Subject.CYCLE, list(range(600))), split(Subject.CYCLE, [1] * 600)[0]
    assert joined([parts[0], stray, parts[1], stray._replace(tag=1), parts[2]]) == [list(range(600))]


def test_lists_that_never_end_do_not_pile_up():
    joiner, values = Joiner(), tuple(range(256))
    tracemalloc.start()
    for tag in range(1000):
        joiner.add(Listing(0, tag, 0, 100_000, 0, values))
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 1000 * 256


@given(st.lists(st.just(0.0) | st.floats(1e-12, 1), min_size=1, max_size=30).filter(any))
def test_popularity_arrives_true_to_a_third_of_a_percent(weights):
    popularity = np.array(weights) / sum(weights)
    [steps] = joined(popularity_listings(popularity))
    assert listed_popularity(np.array(steps)) == pytest.approx(popularity, rel=0.003, abs=0)
