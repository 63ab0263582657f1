import random

import pytest
from mesh_rig import Rig, ranked

from skyhop.mesh import hrw
from skyhop.protocol.wire import Beacon, Miss, Query, Reply

ITEM = 5


def uphill(count, size=1000, **mesh):
    """A chain whose weights for ITEM rise from its first node to its last."""
    names, rig = ranked(ITEM, count), Rig([1000] * ITEM + [size])
    rig.add(*names, **mesh)
    rig.chain(*names)
    rig.run(5)
    return rig, names


def test_the_item_comes_back_hop_by_hop_and_is_cached_along_the_path():
    rig, names = uphill(4)
    rig.give(names[3], ITEM)
    request = rig.ask(names[0], ITEM)
    assert rig.answer(request) == ("peer", 3)
    assert rig.served[request][1].content.read() == rig.contents[ITEM].read()
    assert all(rig.holds(name) == {ITEM} for name in names)


@pytest.mark.parametrize(("hop_limit", "answer"), [(2, None), (3, ("peer", 3))])
def test_a_search_stops_at_the_hop_limit(hop_limit, answer):
    rig, names = uphill(4, hop_limit=hop_limit)
    rig.give(names[3], ITEM)
    assert rig.answer(rig.ask(names[0], ITEM)) == answer
    assert len(rig.packets(Query)) == hop_limit


def test_a_node_that_is_its_own_prime_asks_nobody():
    rig, (low, high) = uphill(2)
    rig.give(low, ITEM)
    assert rig.answer(rig.ask(high, ITEM)) is None
    assert not rig.packets(Query)


def test_after_a_miss_the_path_takes_the_item_from_the_next_broadcast():
    rig, names = uphill(3)
    request = rig.ask(names[1], ITEM, 500)
    assert rig.answer(request) == ("station", 0)
    assert [rig.holds(name) for name in names] == [set(), {ITEM}, {ITEM}]


def test_when_the_prime_is_gone_the_next_in_rank_is_asked():
    rig, (low, middle, high) = uphill(3)
    rig.chain(low, high)
    rig.run(3)
    rig.give(middle, ITEM)
    rig.links = {(low, middle), (middle, low)}
    assert rig.answer(rig.ask(low, ITEM, 1)) == ("peer", 1)
    assert [query.to for query in rig.packets(Query)] == [hrw.key(high)] * 3 + [hrw.key(middle)]


def test_no_peer_is_asked_when_the_broadcast_comes_sooner():
    rig, (low, high) = uphill(2)
    rig.give(high, 1)
    rig.give(high, ITEM)
    period_s = rig[low].receiver.guide.timetable.period_s
    rig.run(ITEM * period_s - 0.001 - rig.now)
    assert rig.answer(rig.ask(low, ITEM)) == ("station", 0)
    assert not rig.packets(Query)


def test_peers_are_asked_after_all_when_that_broadcast_is_lost():
    rig, (low, high) = uphill(2)
    rig.give(high, ITEM)
    rig.run(ITEM * rig[low].receiver.guide.timetable.period_s - 0.001 - rig.now)
    rig.lose = lambda hearer, packet: hasattr(packet, "turn")
    assert rig.answer(rig.ask(low, ITEM)) == ("peer", 1)


def test_a_long_item_crosses_two_lossy_hops_whole():
    rig, names = uphill(3, size=100_000)
    rig.give(names[2], ITEM)
    draw = random.Random(1)
    rig.lose = lambda hearer, packet: type(packet) in (Query, Reply, Miss) and draw.random() < 0.1
    request = rig.ask(names[0], ITEM, 20)
    assert rig.served[request][1].content.read() == rig.contents[ITEM].read()
    assert 2 * 98 < len(rig.packets(Reply)) < 2 * 98 * 1.3


def test_a_peer_supplies_only_the_missing_parts():
    rig, (low, high) = uphill(2, size=10 * 1024)
    content = rig.contents[ITEM]
    rig.give(high, ITEM)
    for symbol in (0, 1, 2, 4, 5, 6, 7, 9):
        rig[low].receiver.assemble(content.entry, symbol, *content.block(symbol))
    assert rig.answer(rig.ask(low, ITEM)) == ("peer", 1)
    assert [reply.symbol for reply in rig.packets(Reply)] == [3, 8]


def test_forged_replies_are_never_served_and_cannot_keep_a_search_alive():
    rig, (low, high) = uphill(2, size=3 * 1024)
    rig.lose = lambda hearer, packet: type(packet) is Query
    request = rig.ask(low, ITEM, 0)
    for _ in range(200):
        rig.hear(rig.now, low, Reply(hrw.key(high), hrw.key(low), ITEM, 1, 0, 1, True, bytes(1024), b""))
    assert rig.answer(request) is None and not rig[low].asking_peers(rig.contents[ITEM].entry.name)
    assert len(rig.packets(Query)) == rig[low].counters["bad_blocks"] == 60


def test_a_query_for_another_version_or_an_unknown_item_gets_a_miss():
    rig, (_, high) = uphill(2)
    rig.give(high, ITEM)
    for item, version in (ITEM, 2), (999, 1):
        rig.hear(rig.now, high, Query(1, hrw.key(high), item, version, 3, (0,)))
    assert [miss.item for miss in rig.packets(Miss)] == [ITEM, 999] and not rig.packets(Reply)


def test_a_false_beacon_stalls_a_search_only_until_the_next_true_one():
    rig, (low, high) = uphill(2)
    rig.give(high, ITEM)
    rig.hear(rig.now, low, Beacon(1, 0, 1.0, True, 500.0, 1.0))
    assert rig[low].receiver.guide.timetable.segment_s == 500
    rig.lose = lambda hearer, packet: type(packet) is Query
    request = rig.ask(low, ITEM)
    rig.lose = lambda hearer, packet: False
    rig.run(100)
    assert rig.answer(request) == ("peer", 1)
