"""Selective tuning: a client listens to blocks only round the turns that it wants."""

import math
from collections import Counter
from collections.abc import Callable

from skyhop.protocol.guide import Guide
from skyhop.protocol.wire import Beacon, Block

_TURNS_AHEAD = 64
_SLIP_FACTOR = 2
_SLIP_MEMORY = 0.99  # for each beacon or block heard


class Tuner:
    """Call `plan` at `wake_at`, and whenever the programme or what the client wants may have changed.

    The margin on each side of a turn is `guard_s` plus twice the worst recent error of the guide.
    """

    def __init__(
        self, guide: Guide, wants: Callable[[float, int], bool], guard_s: float, counters: Counter[str]
    ) -> None:
        self.tuned = True
        self.wake_at = math.inf
        self._guide, self._wants, self._guard_s, self._counters = guide, wants, guard_s, counters
        self._slip_s = 0.0
        self._astray = False  # the latest block was not the one that the programme names
        self._counted_to = 0.0

    def check(self, now: float, packet: Beacon | Block) -> bool:
        """Compare a packet with the guide, before the guide hears it. True if a new plan is due."""
        if not self._guide.ready:
            return False
        was_astray, slip_s = self._astray, self._guide.slip_s(now, packet.turn, packet.symbol)
        if type(packet) is Block:
            self._astray = self._guide.item_at(packet.turn) != packet.item
        grew = slip_s > self._slip_s and not self._astray
        self._slip_s = slip_s if grew else self._slip_s * _SLIP_MEMORY
        return grew or self._astray != was_astray

    def plan(self, now: float, user_waits: bool) -> None:
        """A forecast may be wrong, so no waiting request is left to one."""
        guide = self._guide
        if not self.tuned:
            self._counters["tuned_out_us"] += round(guide.on_air_s(self._counted_to, now) * 1e6)
        self._counted_to = now
        if not guide.ready or self._astray or (user_waits and not guide.firm):
            self.tuned, self.wake_at = True, math.inf
            return
        margin_s = self._guard_s + _SLIP_FACTOR * self._slip_s
        opens, closes = guide.window(now, _TURNS_AHEAD, margin_s, self._wants)
        self.tuned = opens <= now
        self.wake_at = max(closes, now + self._guard_s) if self.tuned else opens
