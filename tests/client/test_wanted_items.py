from on_air import item
from unattended_rig import ask, broadcast, hear, unattended

from skyhop.content import MemoryStore
from skyhop.protocol.filter import set_bits
from skyhop.protocol.node import Request
from skyhop.protocol.wire import Block


def announced(names, edition=0):
    packets = broadcast([item(name, 9) for name in names], edition)
    return [each for each in packets if type(each) is not Block], [
        each for each in packets if type(each) is Block
    ]


def test_the_filter_passes_exactly_the_items_that_a_user_waits_for():
    client, (pages, blocks) = unattended(MemoryStore(), items=0), announced("abcd")
    ask(client, 0, "a", "none")
    hear(client, pages)
    assert set_bits(client.filter.items) == [0]
    ask(client, 0, "b", "d")
    client.request(0, Request(1, "d"))
    assert set_bits(client.filter.items) == [0, 1, 3]
    for name in "bd":
        client.cancel(0, Request(hash(name), name))
    hear(client, blocks[:1])
    assert set_bits(client.filter.items) == [3]
    hear(client, announced("xdyz", edition=1)[0])
    assert set_bits(client.filter.items) == [1]
