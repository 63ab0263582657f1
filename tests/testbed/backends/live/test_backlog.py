"""A broadcaster that fills its channel, in virtual time, beside another program on its node."""

import pytest

from skyhop.protocol.timetable import NO_SILENCE
from skyhop.runtime.agenda import Agenda
from skyhop.testbed.backends.live.backlog import Backlog
from skyhop.testbed.medium.channel import Channel, ChannelRules

LEAD_S, FRAME_S = 0.05, 0.01
BLOCK = bytes.fromhex("01005e7f4d02").ljust(1000)
OTHER = bytes.fromhex("02000a020002").ljust(1000)


def send(other_times):
    """For ten seconds. Gives when each frame was offered and when it began, by its kind."""
    rules, agenda, sent = ChannelRules(NO_SILENCE, 8000 / FRAME_S, 1), Agenda(), {BLOCK: [], OTHER: []}
    channel = Channel(
        rules, 1, None, agenda, lambda _, it: sent[it.frame[0]].append((it.frame[1], it.start_s))
    )
    backlog = Backlog(rules, LEAD_S)

    def offer(now, frame):
        if backlog.admits(frame, channel.queued_bytes(1)):
            channel.offer(now, 1, (frame, now), len(frame))

    for number in range(1000):
        agenda.at(max(0, number * FRAME_S - LEAD_S), offer, BLOCK)
    for time in other_times:
        agenda.at(time, offer, OTHER)
    agenda.run_until(100)
    return sent


def test_a_broadcast_alone_loses_nothing():
    assert len(send([])[BLOCK]) == 1000


def test_a_burst_takes_its_airtime_from_the_broadcast_and_then_the_delay_is_as_before():
    sent = send([1.001] * 200)
    assert len(sent[OTHER]) == 200
    assert len(sent[BLOCK]) == pytest.approx(800, abs=2)
    waits_s = [start - offered for offered, start in sent[BLOCK] if offered > 3.1]
    assert LEAD_S - FRAME_S <= min(waits_s) <= max(waits_s) <= LEAD_S + 1.01 * FRAME_S


def test_a_program_that_sends_at_the_channels_rate_leaves_the_broadcast_a_share():
    sent = send([0.001 + number * FRAME_S for number in range(1000)])
    assert len(sent[BLOCK]) > 300 and len(sent[OTHER]) > 300
