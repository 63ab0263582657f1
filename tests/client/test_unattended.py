from on_air import KEY, data, item
from unattended_rig import answers, ask, broadcast, hear, unattended

from skyhop.content import MemoryStore
from skyhop.protocol.catalogue import public_key
from skyhop.protocol.wire import Beacon, Block, Page

ITEMS = [item("small", 9), item("large", 4096), item("unasked", 9)]
HELD = [data("small", 9), data("large", 4096)]
OTHER_SECRET = bytes(32)


def filled_store():
    client = unattended(store := MemoryStore())
    ask(client, 0, "small", "large")
    hear(client, broadcast(ITEMS, edition=1))
    assert answers(client) == HELD
    return store


def test_restarted_off_the_air_it_serves_its_store_after_a_second():
    client = unattended(filled_store())
    assert client.catalogue.names() == ["small", "large", "unasked"]
    assert ask(client, 0.5, "small") == []
    client.review(1.0)
    assert answers(client) + ask(client, 1.0, "large", "unasked", "none") == [*HELD, 404]
    hear(client, broadcast(ITEMS, edition=1), 2.0)
    assert answers(client) == [data("unasked", 9)]


def test_restarted_on_the_air_it_serves_what_is_on_the_air():
    client = unattended(filled_store())
    assert ask(client, 0.1, "small", "added") == []
    hear(client, broadcast([item("small", 9, version=2), item("added", 9)], edition=2), 0.2)
    assert answers(client) == [data("small", 9, 2), data("added", 9)]
    assert ask(client, 5, "large") == [404]


def test_half_of_a_new_edition_does_not_stop_it_serving_nor_does_a_restart_then():
    client = unattended(store := filled_store())
    longer = [item("small", 9, version=2), *[item(f"new-{n}", 1) for n in range(60)], item("large", 4096)]
    hear(client, [packet for packet in broadcast(longer, edition=2) if type(packet) is Page][:1])
    assert ask(client, 2, "small", "large", "new-59") == HELD[1:]  # the first is known to be outdated
    assert ask(unattended(store), 2, "small", "large") == HELD


def test_a_stored_catalogue_counts_only_with_its_signature():
    store, other = filled_store(), public_key(OTHER_SECRET)
    pages = store.recall(f"catalogue-1/{KEY.hex()}")
    store.remember(f"catalogue-1/{other.hex()}", pages)
    assert ask(unattended(store, key=other), 2, "small") == []
    for spoilt in (pages.replace(b"unasked", b"altered"), pages[:-1], b"\x01", b"\x91\x92\x01\x02"):
        store.remember(f"catalogue-1/{KEY.hex()}", spoilt)
        assert ask(unattended(store), 2, "small") == []


def test_progress_is_the_share_of_blocks_that_have_come():
    client, packets = unattended(MemoryStore()), broadcast(ITEMS)
    ask(client, 0, "small", "large")
    hear(client, [packet for packet in packets if type(packet) is not Block or packet.symbol < 3])
    assert client.progress(client.catalogue.entries) == [1, 0.75, 0]


def test_the_signal_is_the_origins_own_frames_and_lasts_through_announced_silences():
    client = unattended(MemoryStore())
    hear(client, broadcast(ITEMS, secret=OTHER_SECRET), 1.0)
    assert client.reception.heard_at is None
    hear(client, broadcast(ITEMS), 2.0)
    assert [client.reception.has_signal(now) for now in (7.0, 7.1)] == [True, False]
    hear(client, [Beacon(0, 0, 100.0, True, 1.0, 9.0)], 2.0)
    assert [client.reception.has_signal(now) for now in (32.0, 32.1)] == [True, False]


def test_a_new_edition_takes_from_the_store_only_what_is_outdated_or_has_no_room():
    store, dropped = filled_store(), []
    drop = store.drop
    store.drop = lambda name: (dropped.append(name), drop(name))
    hear(unattended(store), broadcast(ITEMS, edition=2))
    assert dropped == []
    hear(unattended(store, items=1), broadcast(ITEMS, edition=3))
    assert len(dropped) == len(store.entries()) == 1
