import pytest
from mesh_rig import Rig, name_of, ranked, segmented

from skyhop.mesh import hrw
from skyhop.protocol.wire import Query


def test_hrw_evicts_non_primes_first_and_then_the_lowest_psi():
    me, other = "node-0", "node-1"
    primes = [item for item in range(1, 30) if ranked(item, 2)[1] == me]
    non_prime = next(item for item in range(1, 30) if item not in primes)
    rig = Rig([100] * 30, segmented(1, 10_000))
    rig.add(me, other, room=3, hello_s=50)
    rig.chain(me, other)
    rig.run(200)
    old, hasty = primes[:2]
    rig.ask(me, old, 100)
    for item in [hasty] * 6 + [non_prime]:  # six requests at once leave T_avg at 600 / 32
        rig.ask(me, item, 0)
    for item in old, hasty, non_prime:
        rig.give(me, item)
    rig.run(100)  # psi is 1 for `old` and `non_prime`, and 0.19 for `hasty`
    rig.ask(me, primes[2], 0)
    rig.give(me, primes[2])
    assert rig.holds(me) == {old, hasty, primes[2]}
    rig.give(me, primes[3])
    assert rig.holds(me) == {old, primes[2], primes[3]}


def announcing(weights):
    popularity = {name_of(item): weight for item, weight in enumerate(weights)}
    return Rig([1000] * len(weights), segmented(2, 10), popularity=popularity, announce_popularity=True)


def test_coop_alone_keeps_the_highest_popularity_times_wait():
    rig = announcing([9, 1, 1, 1, 2, 1, 3, 1])
    rig.add("alone", policy="coop", room=2)
    rig.run(1 + 41)  # items 0 and 1 have just been sent again; 2 and 3 come in 10 s, 6 and 7 in 30 s
    assert rig.holds("alone") == {0, 6}
    rig.run(20)  # 4 has a whole cycle to wait, 2 x 40; 0 has 9 x 20, and 6 only 3 x 10
    assert rig.holds("alone") == {0, 4}


@pytest.mark.parametrize(("linked", "distinct"), [(False, 4), (True, 8)])
def test_coop_neighbours_hold_different_items(linked, distinct):
    rig = announcing([1] * 20)
    rig.add("a", "b", policy="coop")
    if linked:
        rig.chain("a", "b")
    rig.run(1 + 201)
    assert len(rig.holds("a") | rig.holds("b")) == distinct


def test_coop_learns_popularity_from_overheard_queries():
    rig = announcing([9, 1, 1, 1, 1, 1, 1, 1])
    rig.add("learner", policy="coop", room=1, popularity="learned")
    rig.run(2)
    for item, hops_left in [(3, 7)] * 20 + [(5, 6)] * 40:  # the latter are only being passed on
        rig.hear(rig.now, "learner", Query(1, hrw.key("another"), item, 1, hops_left, (0,)))
    rig.run(80)
    assert rig.holds("learner") == {3}


def test_learned_popularity_follows_a_shift_of_interest():
    rig = announcing([1] * 8)
    rig.add("learner", policy="coop", room=1, popularity="learned")
    rig.run(2)
    for item in [3] * 10_000 + [5] * 2500:
        rig["learner"].overheard(Query(1, 2, item, 1, 7, (0,)))
    rig.run(80)
    assert rig.holds("learner") == {5}
