from collections import Counter

import pytest
from mesh_rig import HOP_S, Rig, ranked, segmented

from skyhop.mesh import hrw
from skyhop.protocol.wire import Call, Hello, Offer, Query, Reply

ITEM = 7


def downhill(count, call_hops=4):
    """A chain whose first node is its own prime for ITEM, so that its HRW walk finds nothing."""
    names, rig = ranked(ITEM, count)[::-1], Rig()
    rig.add(*names, call_hops=call_hops)
    rig.chain(*names)
    rig.run(5)
    return rig, names


@pytest.mark.parametrize(("distance", "answer"), [(1, ("peer", 1)), (4, ("peer", 4)), (5, None)])
def test_a_call_finds_a_holder_within_its_hops(distance, answer):
    rig, names = downhill(6)
    rig.give(names[distance], ITEM)
    assert rig.answer(rig.ask(names[0], ITEM)) == answer


def test_each_node_repeats_a_call_once_and_only_one_holder_sends_the_item():
    rig, (asker, left, right, *holders) = downhill(5)
    rig.links.clear()
    rig.chain(asker, left, holders[0], holders[1], right, asker)
    rig.chain(left, right)
    rig.run(5)
    for holder in holders:
        rig.give(holder, ITEM)
    assert rig.answer(rig.ask(asker, ITEM)) == ("peer", 2)
    assert [len(rig.packets(kind)) for kind in (Call, Offer, Reply)] == [3, 4, 2]


def test_a_waiting_request_is_met_by_a_holder_that_arrives_later():
    rig, names = downhill(3)
    rig.links -= {(names[1], names[2]), (names[2], names[1])}
    rig.give(names[2], ITEM)
    request = rig.ask(names[0], ITEM, 30)
    assert rig.answer(request) is None
    rig.chain(names[1], names[2])
    rig.run(15)
    assert rig.answer(request) == ("peer", 2)
    calls = len(rig.packets(Call))
    rig.run(30)
    assert len(rig.packets(Call)) == calls


@pytest.mark.parametrize("ration", [1, 2])
def test_once_its_first_credit_is_spent_a_nodes_fruitless_calls_keep_to_its_ration_for_each_hello(ration):
    names, rig = ranked(ITEM, 6), Rig(pacing=segmented(1, 1000))
    rig.add(*names, call_hops=4, call_ration=ration)
    rig.links = {(a, b) for a in names for b in names}
    rig.run(5)
    for _ in range(2):  # the first round spends the credit
        rig.sent.clear()
        for _ in range(200):
            rig.ask(names[-1], ITEM, 0.3)
    allowed = ration * len(rig.packets(Hello, names[-1]))
    assert allowed / 4 < len(rig.packets(Call)) <= allowed + len(names)  # a flood is not cut short


def test_with_jitter_the_hearers_of_a_call_repeat_it_at_different_times_within_it():
    names, rig = ranked(ITEM, 6), Rig()
    rig.add(*names, call_hops=2, jitter_s=0.01)
    rig.links = {(a, b) for a in names for b in names}
    rig.run(5)
    rig.ask(names[-1], ITEM, 0.1)
    first_s, *repeats_s = (time for time, _, packet in rig.sent if type(packet) is Call)
    assert len(set(repeats_s)) == 5 and all(0 < time - first_s - HOP_S < 0.01 for time in repeats_s)


@pytest.mark.parametrize(("copies", "answer"), [(1, None), (3, ("peer", 2))])
def test_copies_of_an_offer_make_up_for_lost_ones_and_bring_the_item_once(copies, answer):
    names, rig, lost = ranked(ITEM, 3)[::-1], Rig(), Counter()
    rig.add(*names, call_hops=2, offer_copies=copies)
    rig.chain(*names)
    rig.run(5)
    rig.give(names[2], ITEM)

    def lose_the_first_two_on_each_hop(hearer, packet):
        if type(packet) is not Offer or packet.to != hrw.key(hearer):
            return False
        lost[hearer] += 1
        return lost[hearer] <= 2

    rig.lose = lose_the_first_two_on_each_hop
    assert rig.answer(rig.ask(names[0], ITEM)) == answer
    assert len(rig.packets(Reply)) == (2 if answer else 0)


def test_calls_from_strangers_and_offers_that_nobody_called_for_are_ignored():
    rig, (first, second) = downhill(2)
    rig.give(first, ITEM)
    rig.hear(rig.now, first, Call(99, 99, 0, 3, (ITEM,)))
    rig.hear(rig.now, second, Offer(hrw.key(first), hrw.key(second), hrw.key(second), 0, (ITEM, 10**6)))
    assert not rig.packets(Offer) + rig.packets(Call) + rig.packets(Query)


def test_a_forged_call_goes_no_further_than_the_hearers_own_limit():
    rig, names = downhill(8, call_hops=2)
    rig.hear(rig.now, names[1], Call(hrw.key(names[0]), 99, 0, 200, (10**6,)))
    rig.run(1)
    assert not rig.packets(Call, names[3]) and rig.packets(Call, names[2])
