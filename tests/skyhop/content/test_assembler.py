import itertools
import random
import sys
import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.content import Assembler, BadBlock, MemoryStore
from skyhop.errors import MissingExtra

sizes = st.sampled_from([0, 1, 1023, 1024, 1025, 2048, 2049]) | st.integers(0, 40_000)
shares = st.sampled_from([0, 0.1, 0.25, 1])
seeds = st.integers(0, 2**32)


def data_of(size, seed=0):
    return random.Random(seed).randbytes(size)


def item(size, share=0.0, name="a", version=0):
    return MemoryStore().create(name, version, data_of(size, f"{name}{version}"), share)


def assembler(limit_bytes=10**8):
    return Assembler(MemoryStore(), limit_bytes)


def feed(receiver, content, indices):
    """The item, as soon as these symbols complete it."""
    for index in indices:
        if whole := receiver.add(content.entry, index, *content.block(index)):
            return whole
    return None


def symbols_of(content):
    return [content.block(index) for index in range(content.entry.symbols)]


@pytest.fixture(scope="module")
def five_megabytes():
    return item(5_000_000, 0.25)


@settings(max_examples=25)
@given(sizes, shares, seeds)
def test_any_order_with_repeats_gives_the_same_bytes_and_symbols(size, share, seed):
    data, rng = data_of(size, seed), random.Random(seed)
    sent = MemoryStore().create("día/日本", 1, data, share)
    whole = feed(assembler(), sent, (rng.randrange(sent.entry.symbols) for _ in range(5000)))
    assert whole.read() == data
    assert symbols_of(whole) == symbols_of(sent)
    assert sum(len(payload) + len(proof) for payload, proof in symbols_of(sent)) == sent.entry.air_bytes


@settings(max_examples=50)
@given(sizes, shares, seeds, st.sampled_from(["flip", "cut", "extend", "shift", "move"]))
def test_an_altered_block_is_refused_and_leaves_no_trace(size, share, seed, change):
    sent, receiver, rng = item(size, share), assembler(), random.Random(seed)
    index = rng.randrange(sent.entry.symbols)
    genuine = (index, *sent.block(index))
    both, split = bytearray(b"".join(genuine[1:])), len(genuine[1])
    if change == "flip" and both:
        both[rng.randrange(len(both))] ^= 1 << rng.randrange(8)
    elif change == "cut" and both:
        del both[rng.randrange(len(both)) :]
    elif change == "shift" and split:
        split = rng.randrange(split)
    elif change == "move":
        index += rng.choice([-1, 1, -sent.entry.symbols, 64, 2**64])
    else:
        both += bytes(rng.choice([1, 16]))
    with pytest.raises(BadBlock):
        receiver.add(sent.entry, index, bytes(both[:split]), bytes(both[split:]))
    assert not receiver.started(sent.entry)
    assert feed(receiver, sent, range(sent.entry.symbols)).entry == sent.entry


def test_a_forged_block_does_not_disturb_a_partial():
    sent, receiver = item(3000), assembler()
    feed(receiver, sent, [0, 1])
    with pytest.raises(BadBlock):
        receiver.add(replace(sent.entry, version=1), 1, bytes(1024), sent.block(1)[1])
    assert feed(receiver, sent, [2]).read() == data_of(3000, "a0")


def test_blocks_that_match_the_root_but_not_the_digest_give_no_item():
    sent, receiver = item(2000), assembler()
    entry = replace(sent.entry, digest=bytes(16))
    receiver.add(entry, 0, *sent.block(0))
    with pytest.raises(BadBlock, match="digest"):
        receiver.add(entry, 1, *sent.block(1))
    assert not receiver.started(entry)


def test_versions_never_mix():
    old, new, receiver = item(3000), item(3000, version=1), assembler()
    feed(receiver, old, [0, 1])
    with pytest.raises(BadBlock):
        receiver.add(new.entry, 2, *old.block(2))
    assert feed(receiver, new, [2]) is None
    assert not receiver.started(old.entry)
    assert feed(receiver, new, [0, 1]).read() == data_of(3000, "a1")


def test_repair_symbols_alone_can_finish():
    whole = feed(assembler(), item(20_000, 1), range(20, 40))
    assert whole.read() == data_of(20_000, "a0")


def test_a_set_that_fails_to_decode_finishes_with_what_missing_names():
    sent, rng = item(10_240, 1), random.Random(0)
    for _ in range(3000):  # with no spare symbol, RaptorQ fails less than once in 100 times
        receiver = assembler()
        if not feed(receiver, sent, rng.sample(range(20), 10)):
            break
    assert receiver.started(sent.entry)
    assert feed(receiver, sent, receiver.missing(sent.entry, 5)).read() == data_of(10_240, "a0")


def test_missing_names_the_fewest_source_blocks():
    sent, receiver = item(6000, 0.5), assembler()
    assert receiver.missing(sent.entry, 4) == [0, 1, 2, 3]
    feed(receiver, sent, [1, 7, 8])
    assert receiver.missing(sent.entry, 9) == [0, 2, 3]
    assert receiver.missing(sent.entry, 2) == [0, 2]
    receiver.discard("a")
    assert receiver.missing(sent.entry, 9) == [0, 1, 2, 3, 4, 5]


def test_missing_skips_stripes_that_need_nothing(five_megabytes):
    receiver, symbols = assembler(), five_megabytes.entry.symbols
    feed(receiver, five_megabytes, (i for i in range(100, symbols) if i % 5 != 3))
    wanted = receiver.missing(five_megabytes.entry, symbols)
    assert wanted == list(range(3, 4883, 5))
    assert symbols_of(feed(receiver, five_megabytes, wanted)) == symbols_of(five_megabytes)


@pytest.mark.parametrize(("start", "burst"), [(3001, 1), (5500, 50)])
def test_a_tenth_lost_costs_under_a_fifth_more_time_from_any_start(five_megabytes, start, burst):
    rng, slots = random.Random(start), itertools.count(start)
    lost = [rng.random() < 0.1 if burst == 1 else n % 10 == 0 for n in range(20_000)]
    heard = (slot % five_megabytes.entry.symbols for slot in slots if not lost[slot // burst])
    assert feed(assembler(), five_megabytes, heard).read() == data_of(5_000_000, "a0")
    assert next(slots) - start < 1.2 * 4883


def test_without_raptorq_the_source_blocks_finish_and_can_be_passed_on(monkeypatch):
    sent, receiver = item(5000, 1), assembler()
    monkeypatch.setitem(sys.modules, "raptorq", None)
    assert feed(receiver, sent, range(1, 10)) is None
    assert receiver.missing(sent.entry, 9) == [0]
    whole = feed(receiver, sent, [0])
    assert whole.symbols == 5
    assert feed(assembler(), whole, range(5)).read() == data_of(5000, "a0")
    with pytest.raises(MissingExtra):
        whole.block(5)
    with pytest.raises(MissingExtra):
        item(5000, 1)


@pytest.mark.parametrize("limit_bytes", [0, 12_000, 50_000])
@pytest.mark.parametrize("order", ["in turn", "interleaved", "one hot"])
def test_a_carousel_far_beyond_the_limit_finishes_though_no_turn_is_whole(limit_bytes, order):
    items = [item(10_240, name=str(n)) for n in range(12)]
    if order == "interleaved":
        cycle = [(sent, index) for index in range(10) for sent in items]
    else:
        turns = items if order == "in turn" else [sent for cold in items[1:] for sent in (items[0], cold)]
        cycle = [(sent, index) for sent in turns for index in range(10)]
    receiver, wanted = assembler(limit_bytes), set(items)
    for number in range(60):
        for sent, index in cycle:
            if sent in wanted and index % 2 == number % 2 and feed(receiver, sent, [index]):
                wanted.remove(sent)
    assert not wanted


def test_an_item_over_the_limit_and_small_ones_do_not_shed_each_other():
    large, small, receiver = item(50_000), item(2000, name="b"), assembler(10_000)
    feed(receiver, large, range(48))
    feed(receiver, small, [0])
    assert feed(receiver, large, [48]) and feed(receiver, small, [1])


def test_replaying_one_block_cannot_hold_the_room_for_ever():
    replayed, wanted, receiver = item(4096), item(4096, name="b"), assembler(5000)
    for index in itertools.islice(itertools.cycle(range(4)), 200):
        feed(receiver, replayed, [0])
        if feed(receiver, wanted, [index]):
            return
    pytest.fail("the wanted item never finished")


def test_partials_stay_within_the_limit():
    items, receiver = [item(50_000, name=str(n)) for n in range(60)], assembler(300_000)
    tracemalloc.start()
    for sent in items:
        feed(receiver, sent, [0])
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 400_000
    assert sum(receiver.started(sent.entry) for sent in items) == 5  # 49 symbols of 1024 + 96 bytes each
