from mesh_rig import Rig, name_of, ranked

from skyhop.mesh import hrw
from skyhop.mesh.neighbours import MAX_HEARD, Neighbours
from skyhop.protocol.wire import Hello, Query, encode


def silent_on_links(address):
    return Hello(address, 0, 0, b"")


def test_ranks_follow_neighbours_as_they_come_and_go():
    low, middle, high = ranked(0, 3)
    table = Neighbours(low)
    table.set_items([name_of(0)])
    table.hear(1, silent_on_links(hrw.key(high)))
    table.hear(2, silent_on_links(hrw.key(middle)))
    assert (table.prime(0), table.ranks().tolist()) == (hrw.key(high), [2])
    table.expire(1.5)
    assert (table.prime(0), table.ranks().tolist()) == (hrw.key(middle), [1])
    table.expire(2.5)
    assert (table.prime(0), table.ranks().tolist()) == (None, [0])


def test_a_neighbour_outlasts_one_lost_hello_and_expires_after_a_few():
    low, high = ranked(5, 2)
    rig = Rig()
    rig.add(low, high)
    rig.chain(low, high)
    rig.run(5)
    rig.links.clear()
    rig.run(1.1)
    assert rig[low]._neighbours.two_way == {hrw.key(high)}
    rig.run(2.5)
    rig.ask(low, 5)
    assert not rig.packets(Query)


def test_a_prime_that_cannot_hear_us_is_never_asked():
    low, middle, loud = ranked(5, 3)
    rig = Rig()
    rig.add(low, middle, loud)
    rig.chain(low, middle)
    rig.links.add((loud, low))
    rig.run(5)
    rig.give(middle, 5)
    assert rig.answer(rig.ask(low, 5, 0.003)) == ("peer", 1)
    assert [query.to for query in rig.packets(Query)] == [hrw.key(middle)]


def test_a_long_list_goes_out_in_short_parts_that_together_tell_everyone():
    crowd, centre = [Neighbours(f"n{n}") for n in range(130)], Neighbours("centre")
    for table in crowd[:100]:
        centre.hear(0, table.hello())
    for hello in [centre.hello() for _ in range(7)]:
        assert len(encode(hello)) < 80
        for table in crowd:
            table.hear(0, hello)
    assert [bool(table.two_way) for table in crowd] == [True] * 100 + [False] * 30


def test_a_flood_of_hellos_is_bounded_and_displaces_nobody():
    table = Neighbours("victim")
    table.hear(0, silent_on_links(7))
    for n in range(1, 5000):
        table.hear(1, silent_on_links(n << 16))  # all with one tag, so all in one part
    assert len(table.two_way) == MAX_HEARD and 7 in table.two_way
    assert max(len(encode(table.hello())) for _ in range(40)) < 1100


def test_a_hello_with_half_a_tag_or_our_own_address_makes_no_neighbour():
    table = Neighbours("victim")
    table.hear(0, Hello(1, 0, 1, b"\x01"))
    table.hear(0, silent_on_links(table.address))
    assert not table.two_way
