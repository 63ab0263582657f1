import tracemalloc

import pytest
from on_air import Listener, carousel, data, item, sent

from skyhop.protocol.wire import Beacon, Block, Listing, Page


def only(kind, frames):
    return [frame for frame in frames if type(frame[1]) is kind]


def test_blocks_heard_before_the_catalogue_are_not_thrown_away():
    frames = sent(carousel([item("a", 5000), item("b", 0)]), 0.1)
    listener = Listener().hear(only(Block, frames)).hear(only(Page, frames))
    assert listener.items == {"a": data("a", 5000), "b": b""}


def test_an_item_with_a_hole_is_not_complete():
    frames = sent(carousel([item("a", 5000)]), 1)
    assert (
        Listener().hear(each for each in frames if type(each[1]) is not Block or each[1].symbol != 3).items
        == {}
    )


def test_another_keys_broadcast_is_counted_and_dropped():
    frames = sent(carousel([item("a")], edition=99, secret=bytes(32)), 0.1)
    listener = Listener().hear(frames)
    assert (listener.items, listener.counters["forged_pages"]) == ({}, len(only(Page, frames)))
    assert listener.hear(sent(carousel([item("a", 900)]), 0.1)).items == {"a": data("a", 900)}


def test_forged_blocks_spoil_nothing_of_the_item():
    frames, listener = sent(carousel([item("a", 5000)]), 0.045), Listener()
    for now, packet in frames:
        if type(packet) is Block:
            listener.hear([(now, packet._replace(payload=bytes(len(packet.payload))))])
        listener.hear([(now, packet)])
    assert (listener.items, listener.counters["bad_blocks"]) == ({"a": data("a", 5000)}, 5)


def test_a_restarted_sender_is_followed_and_its_unfinished_item_is_kept():
    before, after = carousel([item("a", 10_000)]), carousel([item("a", 10_000).as_version(5)], edition=1)
    listener = Listener().hear(sent(before, 0.05))
    assert listener.items == {}
    listener.hear(each for each in sent(after, 0.1) if type(each[1]) is not Block or each[1].symbol >= 3)
    assert [entry.version for entry in listener.store.entries()] == [5]
    assert listener.items == {"a": data("a", 10_000)}


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("new_edition", [False, True])
def test_a_replay_brings_back_no_older_version(restarted, new_edition):
    old = sent(carousel([item("a")], edition=3), 0.1)
    listener = Listener().hear(sent(carousel([item("a", version=2)], edition=3 + new_edition), 0.1))
    listener = Listener(listener.store) if restarted else listener
    listener.items.clear()
    assert listener.hear(old).items == {}
    assert listener.counters["replayed_pages"] > 0


@pytest.mark.parametrize(
    ("packet", "counter"),
    [
        (Beacon(2**63, 0, 1e5, False, 1.0, 0.0), "bad_beacons"),
        (Beacon(0, 0, 1e19, False, 1e-6, 0.0), "bad_beacons"),
        (Beacon(0, 0, 1e5, False, 1.0, 1e12), "bad_beacons"),
        (Listing(0, 0, 0, 2**40, 0, (0,) * 256), "bad_listings"),
        (Listing(9, 0, 0, 1, 0, (0,)), "bad_listings"),
        (Block(0, 1, 2**60, 0, b"", b""), "bad_blocks"),
    ],
)
def test_absurd_advice_is_counted_and_changes_nothing(packet, counter):
    listener = Listener().hear(sent(carousel([item("a"), item("b")]), 0.1))
    coming = listener.receiver.guide.coming(0.1, 4)
    assert listener.hear([(0.1, packet)]).receiver.guide.coming(0.1, 4) == coming != []
    assert listener.counters[counter] == 1


def test_blocks_of_unknown_items_do_not_pile_up():
    listener = Listener()
    tracemalloc.start()
    listener.hear((0, Block(number, 1, 0, 0, bytes(1024), b"")) for number in range(5000))
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 1 << 20
    assert listener.counters["unlisted_blocks"] == 5000
