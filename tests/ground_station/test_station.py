import math

import pytest
from on_air import KEY, Listener, carousel, data, item

from skyhop.content import DiskStore, MemoryStore, disk
from skyhop.ground_station.policies import POLICIES
from skyhop.ground_station.station import Station, StationSettings
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.cache import Capacity
from skyhop.protocol.wire import Block, Page
from skyhop.runtime.agenda import Agenda
from skyhop.runtime.runner import Runner

NAMES = [str(number) for number in range(12)]
EVERYTHING = {name: data(name, 3000) for name in NAMES}


class Chain:
    """A satellite at 1 Mbit/s, with a cycle of 0.34 s; a station; and a listener below it."""

    def __init__(self, rate_bps=1e6, room=math.inf, store=None, lost=lambda now, packet: False):
        settings = StationSettings(KEY, Pacing(rate_bps), Capacity(items=room), POLICIES["ett"], {}, 10**6)
        self.station = Station("station", settings, store or MemoryStore())
        self.agenda, self.listener = Agenda(), Listener()
        below = Runner(self.station, self.agenda, lambda now, send: self.listener.hear([(now, send.packet)]))

        def down(now, send):
            if not lost(now, send.packet):
                self.station.hear(now, "sat0", send.packet)
                below.settle(now)

        Runner(carousel([item(name, 3000) for name in NAMES]), self.agenda, down).settle(0.0)

    def relayed_until(self, time_s):
        self.listener.items.clear()
        self.agenda.run_until(time_s)
        return self.listener.items


@pytest.mark.parametrize("ratio", [0.3, 1, 2.5, 4])
def test_a_small_cache_relays_everything_at_any_ratio_of_rates(ratio):
    chain = Chain(ratio * 1e6, room=4)
    assert chain.relayed_until(1.5 / min(1, ratio)) == EVERYTHING
    data_bytes, other_bytes = (chain.station.counters[key] for key in ("data_bytes", "announcement_bytes"))
    assert (data_bytes + other_bytes) * 8 == pytest.approx(1.5e6 * max(1, ratio), rel=0.04)
    assert other_bytes < 0.05 * (data_bytes + other_bytes)


def test_items_heard_before_the_catalogue_is_whole_are_kept():
    long_names = [name * 300 for name in "abcdef"]
    sender, store = carousel([item(name) for name in long_names]), MemoryStore()
    settings = StationSettings(KEY, Pacing(1e6), Capacity(items=2), POLICIES["twt"], {}, 10**6)
    station, first_page = Station("station", settings, store), sender.announcements()[0]
    assert type(first_page) is Page
    station.hear(0, "sat0", first_page)
    for number, name in enumerate(long_names[:3]):
        station.hear(0, "sat0", Block(number, 1, 0, number, data(name, 1024), b""))
    assert not station.receiver.catalogue.complete
    assert [entry.name for entry in store.entries()] == long_names[:2]


def test_a_restarted_station_relays_from_its_store(tmp_path):
    Chain(store=(store := DiskStore(tmp_path))).relayed_until(0.5)
    store.close()
    chain = Chain(store=DiskStore(tmp_path), lost=lambda now, packet: type(packet) is Block)
    assert chain.relayed_until(0.5) == EVERYTHING


def test_damaged_files_are_fetched_again_and_no_wrong_block_is_sent(tmp_path):
    chain = Chain(store=DiskStore(tmp_path))
    chain.relayed_until(0.5)
    for path in tmp_path.rglob("*.item"):
        path.write_bytes(bytes(path.stat().st_size))
    chain.relayed_until(0.85)
    assert chain.relayed_until(1.2) == EVERYTHING
    assert chain.listener.counters["bad_blocks"] == 0


def test_with_no_disk_and_little_memory_items_pass_through(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "SPILL_BYTES", 20_000)
    store = DiskStore(tmp_path)
    (folder := next(tmp_path.iterdir())).rmdir()
    folder.touch()
    assert Chain(2e6, store=store).relayed_until(0.7) == EVERYTHING
    assert store.failures > 0
