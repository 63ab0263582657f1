import hashlib
from dataclasses import replace

import pytest

from skyhop.content import Entry, MemoryStore

HASH = bytes(16)


def sha(data):
    return hashlib.sha256(data).digest()[:16]


@pytest.mark.parametrize(
    "change",
    [
        {"name": ""},
        {"name": b"a"},
        {"name": "\ud800"},
        {"name": "é" * 2049},
        {"size": -1},
        {"size": 2**30 + 1},
        {"size": 3000.0},
        {"size": 1024},
        {"version": -1},
        {"version": True},
        {"version": 2**64},
        {"digest": bytes(15)},
        {"digest": "x" * 16},
        {"root": b""},
        {"repair": 4},
        {"repair": None},
    ],
)
def test_an_impossible_entry_is_refused(change):
    good = Entry("a", 3000, 0, HASH, HASH, 3)
    with pytest.raises(ValueError):
        replace(good, **change)


def test_the_largest_item_has_proofs_of_336_bytes():
    assert Entry("a", 2**30, 0, HASH, HASH, 2**20).air_bytes == 2**21 * (1024 + 336)


def test_an_empty_item_is_one_empty_block_without_repair():
    content = MemoryStore().create("vide/é", 7, b"", repair_share=0.5)
    assert content.entry == Entry("vide/é", 0, 7, bytes.fromhex("e3b0c44298fc1c149afbf4c8996fb924"), b"", 0)
    assert (content.entry.blocks, content.entry.symbols, content.entry.air_bytes) == (1, 1, 0)
    assert content.block(0) == (b"", b"")


def test_the_root_and_proofs_follow_the_documented_tree():
    blocks = [b"a" * 1024, b"b" * 1024, b"c"]
    a, b, c = (sha(b"\0" + block) for block in blocks)
    left, right = sha(b"\1" + a + b), sha(b"\1" + c + HASH)
    content = MemoryStore().create("a", 0, blocks)
    assert content.entry.root == sha(b"\1" + left + right)
    assert content.entry.digest == sha(b"".join(blocks))
    assert [content.block(i)[1] for i in range(3)] == [b + right, a + right, HASH + left]


@pytest.mark.parametrize(
    ("blocks", "share", "repair"), [(2, 0.01, 1), (100, 0.07, 7), (10, 0.25, 3), (4, 1, 4)]
)
def test_the_repair_share_is_rounded_up(blocks, share, repair):
    assert MemoryStore().create("a", 0, bytes(1024 * blocks), share).entry.repair == repair
