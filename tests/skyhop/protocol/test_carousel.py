from on_air import MEGABIT, SECRET, Listener, carousel, data, item, sent

from skyhop.protocol.carousel import Carousel
from skyhop.protocol.wire import Block


def test_a_version_that_comes_in_mid_turn_waits_for_the_next_turn():
    node = carousel([item("a", 50_000)])
    listener = Listener().hear(sent(node, 0.2))
    node.replace(0.2, item("a", 50_000, version=2))
    assert listener.hear(sent(node, 0.6)).items == {"a": data("a", 50_000)}
    assert listener.hear(sent(node, 1.1)).items == {"a": data("a", 50_000, 2)}
    assert listener.counters["bad_blocks"] == 0


def test_a_version_replaced_before_the_start_is_never_announced():
    node = Carousel("sender", "sat0", MEGABIT, [item("a"), item("b")], SECRET)
    node.replace(0, item("b", version=7))
    node.start(0.0)
    assert Listener().hear(sent(node, 0.005)).receiver.catalogue[1].version == 7


def test_the_catalogue_does_not_grow_as_items_come_and_go():
    node, listener = carousel([item("0")]), Listener()
    for number in range(1, 30):
        node.remove(number / 10, str(number - 1))
        listener.hear(sent(node, number / 10 + 0.05))
        node.replace(number / 10, item(str(number)))
        assert listener.hear(sent(node, number / 10 + 0.1)).receiver.catalogue.names() == [str(number)]


def test_frequent_editions_do_not_starve_the_last_items():
    node, numbers = carousel([item(str(number)) for number in range(40)]), set()
    for step in range(1, 13):
        numbers |= {packet.item for _, packet in sent(node, step / 10) if type(packet) is Block}
        node.replace(step / 10, item(f"new-{step}"))
    assert numbers >= set(range(40))
