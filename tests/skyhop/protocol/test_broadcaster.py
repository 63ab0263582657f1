import math
from collections import Counter

import pytest
from on_air import carousel, item, sent

from skyhop.content import DiskStore
from skyhop.protocol.broadcaster import Pacing, segment_for_blocks_s
from skyhop.protocol.timetable import Timetable
from skyhop.protocol.wire import Beacon, Block, encode

ITEMS = [item(f"item-{number}") for number in range(200)]


def bits(packet):
    return 8 * (len(encode(packet)) + 14 + 20 + 8)


@pytest.mark.parametrize("rate_bps", [64e3, 2e6, 100e6])
@pytest.mark.parametrize("items", [1, 200])
def test_the_channel_is_full_and_under_a_twentieth_of_it_is_announcements(rate_bps, items):
    node, span_s = carousel(ITEMS[:items], Pacing(rate_bps)), 1000 * 8640 / rate_bps
    sent(node, span_s / 5)
    packets = [packet for _, packet in sent(node, span_s * 1.2)]
    assert sum(map(bits, packets)) == pytest.approx(rate_bps * span_s, abs=8 * 1464)
    assert 0 < sum(bits(each) for each in packets if type(each) is not Block) < 0.05 * rate_bps * span_s


@pytest.mark.parametrize("blocks", [1, 7, 100])
def test_each_segment_has_one_beacon_and_exactly_its_blocks(blocks):
    table = Timetable(segment_for_blocks_s(blocks, 1080, 1e6), 0.1)
    frames = sent(carousel(ITEMS, Pacing(1e6, table, blocks)), 20 * table.period_s - 0.01)
    counts = Counter((int(time / table.period_s + 1e-6), type(packet)) for time, packet in frames)
    assert {(counts[n, Beacon], counts[n, Block]) for n in range(10, 20)} == {(1, blocks)}


@pytest.mark.parametrize("segment_s", [0.013, 0.1, 0.77])
def test_no_frame_overlaps_another_or_a_silence(segment_s):
    contents = [item(str(size), size) for size in (0, 1, 1024, 1025, 40_000)]
    frames, free_at = sent(carousel(contents, Pacing(1e6, Timetable(segment_s, 0.05))), 4), 0
    for time, packet in frames:
        assert time >= free_at - 1e-9
        assert (time + 1e-9) % (segment_s + 0.05) + bits(packet) / 1e6 <= segment_s + 1e-8
        free_at = time + bits(packet) / 1e6
    assert {packet.item for _, packet in frames if type(packet) is Block} == set(range(5))


@pytest.mark.parametrize("late_s", [0, 0.004])
def test_without_an_arbiter_nothing_is_handed_over_in_a_silence_and_late_timers_lose_nothing(late_s):
    table = Timetable(0.1, 0.15)
    frames = sent(carousel(ITEMS, Pacing(1e6, table, lead_s=0.01, arbitrated=False)), 2.4, late_s)
    assert max((time + 1e-9) % 0.25 for time, _ in frames) < 0.1
    assert [packet for _, packet in frames] == [
        each for _, each in sent(carousel(ITEMS, Pacing(1e6, table)), 2.4)
    ]


def test_a_broadcaster_that_was_held_up_does_not_catch_up_in_a_burst():
    node = carousel(ITEMS, Pacing(1e6, lead_s=0.05))
    node.take()
    node.wake(60.0)
    assert sum(bits(action.packet) for action in node.take()) < 1e6 * 0.05 + 8 * 1464
    assert node.counters["lost_airtime_us"] == pytest.approx(60e6, abs=0.07e6)


@pytest.mark.parametrize("others", [0, 1])
def test_an_item_that_its_store_lost_is_skipped(tmp_path, others):
    node = carousel([item("lost", 3000, store=DiskStore(tmp_path)), *ITEMS[:others]])
    next(tmp_path.rglob("*.item")).unlink()
    assert {packet.item for _, packet in sent(node, 1) if type(packet) is Block} == set(range(1, 1 + others))
    assert (node.unreadable, node.wake_at < math.inf) == ({"lost"}, True)
