import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from on_air import KEY, SECRET, item

from skyhop.content import DiskStore, Entry
from skyhop.protocol.catalogue import Catalogue, PageEntries, open_page, sign_pages
from skyhop.protocol.wire import Malformed, Page, decode, encode

names = st.text(st.characters(codec="utf-8"), min_size=1, max_size=20) | st.just("\N{SNOWMAN}" * 341)


def pages(entries, first=0, total=None):
    return list(sign_pages(SECRET, PageEntries(2**63, total or len(entries), first, tuple(entries))))


def learned(heard, total):
    catalogue = Catalogue(2**63, total)
    for page in heard:
        catalogue.learn(page, open_page(KEY, decode(encode(page))))
    return catalogue


def entry(name, version):
    return Entry(name, 2**30, version, bytes(16), bytes(16), 2**20)


@settings(max_examples=30)
@given(st.lists(names, min_size=1, max_size=40, unique=True), st.lists(st.integers(0, 99)), st.integers())
def test_pages_in_any_order_give_the_latest_entries_and_can_be_passed_on(names, writes, seed):
    entries = [entry(name, 2**63) for name in names]
    heard = pages(entries)
    for number in (write % len(names) for write in writes):
        entries[number] = entry(names[number], entries[number].version + 1)
        heard += pages([entries[number]], number, len(names))
    heard *= 2
    random.Random(seed).shuffle(heard)
    catalogue = learned(heard, len(names))
    assert catalogue.complete
    assert catalogue.entries == learned(catalogue.pages(), len(names)).entries == entries
    assert set(filter(catalogue.knows, heard)) == set(catalogue.pages())


@given(st.integers(0), st.integers(1, 255))
def test_a_page_changed_in_any_byte_is_refused(place, flip):
    [page] = pages([entry("a", 1)])
    both = bytearray(page.body + page.signature)
    both[place % len(both)] ^= flip
    with pytest.raises(Malformed):
        open_page(KEY, Page(bytes(both[:-64]), bytes(both[-64:])))


def test_an_item_that_a_table_does_not_name_counts_as_its_least_wanted():
    catalogue = learned(pages([entry(name, 1) for name in "abc"]), 3)
    assert catalogue.shares({"a": 6, "b": 1, "gone": 50}).tolist() == [0.75, 0.125, 0.125]


def test_a_store_is_reused_for_the_same_bytes_under_a_new_version_and_for_nothing_else(tmp_path):
    store = DiskStore(tmp_path)
    for name in ("same", "changed", "gone"):
        store.keep(item(name, 3000, store=store))
    same = item("same", 3000).as_version(9)
    [(number, content)] = learned(pages([item("changed", 3000, 2).entry, same.entry]), 2).salvage(store)
    assert (number, content.entry, content.read()) == (1, same.entry, same.read())
    assert [entry.name for entry in store.entries()] == ["same"]  # a kill here would not lose it
    store.keep(content)
    store.keep(content.as_version(10))
    store.close()
    assert DiskStore(tmp_path).get(same.as_version(10).entry).read() == same.read()
