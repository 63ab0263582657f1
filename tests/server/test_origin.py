import math
import zlib

import numpy as np
import pytest

from skyhop.content import MemoryStore
from skyhop.errors import InputError
from skyhop.protocol.node import Node, Note
from skyhop.server.origin import Origin


class Satellite(Node):
    def replace(self, now, content):
        self.outbox.append(Note("replaced", (content.entry.name, content.read().decode())))
        self.wake_at = now + 1

    def remove(self, now, name):
        self.outbox.append(Note("removed", (name,)))

    def wake(self, now):
        self.counters["woken"] += 1
        self.wake_at = math.inf


def started(now=0.0, store=None, **given):
    store = store or MemoryStore()
    origin = Origin("o", [store.create(name, 1, b"first") for name in "ab"], store, **given)
    origin.start(now)
    return origin


def versions(origin):
    return [note.values for note in origin.take() if note.kind == "version"]


def writes(origin, until):
    origin.take()
    log = []
    while (now := origin.wake_at) < until:
        origin.wake(now)
        log += [(now, name) for name, _, _ in versions(origin)]
    return log


def test_each_version_is_noted_with_its_checksum():
    origin = started()
    origin.update(1, "a", b"second")
    origin.update(2, "a", b"second")
    first = zlib.crc32(b"first")
    assert versions(origin) == [("a", 1, first), ("b", 1, first), ("a", 2, zlib.crc32(b"second"))]


def test_the_feed_reaches_the_satellite_with_new_items_and_versions():
    origin = started(broadcast=Satellite("s"))
    origin.receive(1, "skyhop/feed/a", b"x")
    origin.receive(1, "skyhop/feed/news/c%2B%2B.txt", b"y")
    assert [n.values for n in origin.take() if n.kind == "replaced"] == [("a", "x"), ("news/c++.txt", "y")]
    origin.wake(origin.wake_at)
    assert origin.counters["woken"] == 1


@pytest.mark.parametrize(("name", "data"), [("a", b""), ("", b"x"), ("n" * 2000, b"x")], ids=range(3))
def test_an_empty_or_misnamed_feed_message_changes_nothing(name, data):
    origin = started()
    origin.take()
    origin.receive(1, f"skyhop/feed/{name}", data)
    assert (origin.take(), origin.counters["feed_ignored"]) == ([], 1)


@pytest.mark.parametrize(("now", "epoch_s", "lasting"), [(1.5, 0, False), (0, 1.5, False), (0, 0, True)])
def test_versions_rise_across_a_restart(now, epoch_s, lasting):
    origin = started(store=(store := MemoryStore()))
    for n in range(1500):
        origin.update(1, "new", b"%d" % n)
    restarted = started(now, store if lasting else None, epoch_s=epoch_s)
    restarted.update(2, "new", b"other")
    assert min(v for _, v, _ in versions(restarted)) > max(v for _, v, _ in versions(origin))


def test_fed_items_outlive_a_restart_unless_their_file_changed_later():
    origin = started(store=(store := MemoryStore()))
    for name in "abc":
        origin.receive(1, f"skyhop/feed/{name}", b"fed")
    origin.update(2, "b", b"first")
    contents = started(3, store).contents
    assert {name: item.read() for name, item in contents.items()} == {"a": b"fed", "b": b"first", "c": b"fed"}


def test_poisson_writes_follow_their_rates_and_go_on_unchanged_after_a_restart():
    given = {"updates_per_s": np.array([3.0, 1.0]), "seed": 4}
    log = writes(started(**given), 500)
    assert [name for _, name in log].count("a") == pytest.approx(1500, abs=4 * 1500**0.5)
    assert len(log) == pytest.approx(2000, abs=4 * 2000**0.5)
    assert writes(started(490, **given), 500) == [write for write in log if write[0] >= 490]


def test_a_removed_item_leaves_the_air_and_comes_back_with_a_higher_version():
    origin = started(broadcast=Satellite("s"), updates_per_s=np.array([5.0, 0.0]))
    origin.update(0, "a", b"second")
    origin.remove(0, "a")
    assert origin.take()[-1] == Note("removed", ("a",))
    assert writes(origin, 10) == []
    origin.adopt(10, MemoryStore().create("a", 0, b"third"), 77)
    assert versions(origin) == [("a", 3, 77)]


def test_rates_must_match_the_catalogue():
    with pytest.raises(InputError, match="3 values for a catalogue of 2"):
        started(updates_per_s=np.ones(3))
