"""Makes room in a broadcaster's queue for what other programs on its node send.

A broadcaster fills its channel, and paces itself by the clock. Anything else that its node sends would thus
lengthen the queue for ever. So once the node has sent something else, the broadcaster's own frames are
dropped while the queue is longer than its lead explains. The broadcast keeps its schedule, and loses the
airtime that the program took. A program that never stops sending gets half of the channel.
"""

import socket

from skyhop.runtime.multicast import GROUP
from skyhop.testbed.medium.channel import ChannelRules
from skyhop.testbed.medium.link import FULL_FRAME_BYTES

_BROADCAST_MAC = b"\x01\x00\x5e" + (int.from_bytes(socket.inet_aton(GROUP)[1:3]) & 0x7FFF).to_bytes(2)
_MOST_CREDIT_BYTES = 2 * FULL_FRAME_BYTES


class Backlog:
    """For one broadcaster, which hands each frame over `lead_s` before its time."""

    def __init__(self, rules: ChannelRules, lead_s: float) -> None:
        table, ahead_s = rules.timetable, lead_s
        if table.segmented:
            periods, rest_s = divmod(lead_s, table.period_s)
            ahead_s = periods * table.segment_s + min(rest_s, table.segment_s)
        self._ahead_bytes = ahead_s * rules.broadcaster_bps / 8
        self._shared = False
        self._credit_bytes = 0  # what the broadcast may add to a long queue: as much as the others just did

    def admits(self, frame: bytes, queued_bytes: int) -> bool:
        if not frame.startswith(_BROADCAST_MAC):
            self._shared = True
            self._credit_bytes = min(self._credit_bytes + len(frame), _MOST_CREDIT_BYTES)
        elif self._shared and queued_bytes > self._ahead_bytes:
            if self._credit_bytes < len(frame):
                return False
            self._credit_bytes -= len(frame)
        return True
