import numpy as np
import pytest

from skyhop.mesh import hrw

# Node, item, the node's key by `b2sum -l 64`, and the weight by SplitMix64's finaliser in C.
VECTORS = [
    ("mall-1", "item-0", 0xCB58DF0ADD119074, 0x9944E892D3F9AB6A),
    ("mall-2", "item-0", 0xD42C75A76248F14A, 0xFD843A1304FCB89C),
    ("café-7", "news/ü.txt", 0x0C784F9B3AFBD157, 0xF963D654B5DC6C09),
]


@pytest.mark.parametrize(("node", "item", "key", "weight"), VECTORS)
def test_weights_match_an_independent_computation(node, item, key, weight):
    assert hrw.key(node) == key
    assert hrw.weight(key, hrw.key(item)) == weight
    assert hrw.weight(key, np.array([hrw.key(item)], np.uint64)).tolist() == [weight]


def test_each_node_is_prime_for_an_equal_share():
    items = np.array([hrw.key(f"item-{n}") for n in range(5000)], np.uint64)
    primes = np.argmax([hrw.weight(hrw.key(f"node-{n}"), items) for n in range(5)], axis=0)
    assert np.bincount(primes) == pytest.approx(1000, abs=100)
