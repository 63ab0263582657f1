import itertools

import pytest
from on_air import KEY, sent

from skyhop.client.cache import CacheSettings
from skyhop.client.node import Client, ClientSettings
from skyhop.client.paced import PacedClient
from skyhop.client.policies import POLICIES
from skyhop.content import MemoryStore
from skyhop.protocol.cache import Capacity
from skyhop.protocol.node import Send
from skyhop.protocol.wire import Beacon, Block

FRAME = Block(0, 0, 0, 0, bytes(1250 - 42 - 12), b"")  # 10 ms at 1 Mbit/s


def talker(frames, segment_s=None, silence_s=0.0):
    """It hears a beacon at 0, and has all its frames ready at once."""
    settings = ClientSettings(KEY, "radio0", CacheSettings(Capacity(), POLICIES["lru"]), 10**6)
    node = PacedClient(client := Client("a", settings, MemoryStore()), 1e6)
    if segment_s:
        node.hear(0.0, "radio0", Beacon(0, 0, 1e4, False, segment_s, silence_s))
    client.outbox += [Send("radio0", FRAME)] * frames
    node.start(0.0)
    return node


@pytest.mark.parametrize("beacon", [(), (1.0, 0.0), (3600.0, 0.1), (1.0, 0.001)])
def test_with_no_silence_that_it_could_keep_to_it_only_paces(beacon):
    assert [time for time, _ in sent(talker(5, *beacon), 9)] == pytest.approx([0, 0.01, 0.02, 0.03, 0.04])


def test_frames_lie_wholly_in_the_silences_and_fill_them():
    times = [time for time, _ in sent(talker(20, 0.3, 0.065), 9)]
    assert all(0.3 < time % 0.365 < 0.365 - 0.01 for time in times)
    assert all(later - time > 0.01 - 1e-9 for time, later in itertools.pairwise(times))
    assert [int(time / 0.365) for time in times] == sorted([0, 1, 2, 3] * 5)


def test_a_forged_beacon_holds_frames_only_until_the_next_true_one():
    node = talker(1, 9.0, 0.1)
    node.hear(0.2, "radio0", Beacon(0, 0, 1e4, False, 0.1, 0.1))
    assert [time for time, _ in sent(node, 9)] == pytest.approx([0.305])


def test_the_queue_is_bounded():
    node = talker(3000)
    assert len(sent(node, 99)) == 3000 - node.counters["queue_drops"] == 1024
