"""What holds for both stores."""

import random
import weakref
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skyhop.content import Assembler, DiskStore, MemoryStore

DATA = random.Random(0).randbytes(600_000)


@pytest.fixture(params=["memory", "disk"])
def store(request, tmp_path):
    return MemoryStore() if request.param == "memory" else DiskStore(tmp_path)


@pytest.mark.parametrize("size", [0, 10, 5000])
def test_only_the_kept_version_is_held_and_a_dropped_one_stays_readable(store, size):
    old, new = store.create("é", 1, DATA[:size]), store.create("é", 2, DATA[1 : size + 1])
    assert store.entries() == []
    store.keep(old)
    store.keep(new)
    assert store.entries() == [new.entry]
    assert store.get(old.entry) is None
    assert store.get(replace(new.entry, digest=bytes(16))) is None
    held = store.get(new.entry)
    store.drop("é")
    store.drop("é")
    assert store.get(new.entry) is None
    assert (old.read(), held.read()) == (DATA[:size], DATA[1 : size + 1])
    assert weakref.ref(held)() is held


@pytest.mark.parametrize("size", [100, 5000, 600_000])
def test_an_item_is_a_snapshot_of_a_reused_buffer(store, size):
    buffer = bytearray(DATA[:size])
    content = store.create("a", 0, buffer)
    buffer[:] = bytes(size)
    assert content.read() == DATA[:size]


@settings(max_examples=10)
@given(
    st.lists(st.integers(0, 2000) | st.integers(0, len(DATA))),
    st.integers(0, 700_000),
    st.integers(0, 700_000),
)
def test_chunks_give_a_slice_however_the_data_arrived(store, cuts, start, stop):
    cuts = [0, *sorted(cuts)]
    content = store.create("a", 0, (DATA[a:b] for a, b in pairwise(cuts)))
    assert b"".join(content.chunks(start, stop)) == DATA[: cuts[-1]][start:stop]
    assert content.read() == DATA[: cuts[-1]]


@pytest.mark.parametrize(("size", "index"), [(5, 1), (5, -1), (2000, 2), (2000, -1)])
def test_there_is_no_symbol_outside_the_turn(store, size, index):
    with pytest.raises(IndexError):
        store.create("a", 0, DATA[:size]).block(index)


@pytest.mark.parametrize("share", [-0.1, 1.1, float("nan")])
def test_a_repair_share_outside_zero_to_one_is_refused(store, share):
    with pytest.raises(ValueError, match="share"):
        store.create("a", 0, DATA, share)


def test_an_item_of_several_stripes_is_assembled_but_not_kept(store):
    sent, receiver = store.create("a", 0, [DATA, DATA], 0.25), Assembler(store, 10**7)
    results = (receiver.add(sent.entry, i, *sent.block(i)) for i in range(200, sent.entry.symbols))
    whole = next(filter(None, results))
    assert whole.read() == DATA * 2
    assert all(whole.block(i) == sent.block(i) for i in range(sent.entry.symbols))
    assert store.entries() == []


def test_the_last_remembered_value_is_recalled(store):
    assert store.recall("../key") is None
    store.remember("../key", b"one")
    store.remember("../key", b"")
    assert store.recall("../key") == b""
