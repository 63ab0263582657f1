"""Which part of a link tc would apply as `Impairment` does. The arbiter applies the rest, before tc.

A link must mean the same with netem, without it and in virtual time, so a value is kept from tc wherever the
kernel would make something else of it.
"""

import dataclasses

from skyhop.errors import InputError
from skyhop.testbed.medium.link import LINK_QUEUE_FRAMES, Link

UNLIMITED_BPS = 10**12  # stands for "no rate", since removing tbf would flush it
_SLOWEST_BPS = 1000  # tbf counts whole bytes a second, which is within 0.4% from here up
_LONGEST_S = 274.0  # tc counts time in 32 bits of 64 ns
# netem takes a 32-bit random number modulo twice the jitter in nanoseconds, which favours short delays. The
# mean is too low by at most 0.05 ms up to this jitter, but by 24 ms at 500 ms. It also caps it at 2.147 s.
_MOST_JITTER_S = 0.02
_LEAST_CHANCE = 1e-5  # netem holds a chance in 32 bits, which is within 0.003% from here up


def split_link(link: Link, netem: bool, speed: float, traced: bool = False) -> tuple[Link, Link]:
    """tc's part and the arbiter's. With `traced`, the arbiter has a queue of its own, for a trace's rate."""
    if link.loss in (0, 1):
        link = dataclasses.replace(link, burst=None)
    if link.burst is not None and (link.burst < 1 or link.transitions()[0] > 1 + 1e-9):
        shortest = max(1, link.loss / (1 - link.loss))
        raise InputError(f"a loss of {link.loss * 100:g}% needs a burst of at least {shortest:g} frames")
    if link.rate_bps and not _tbf_holds(link, speed):
        return Link(), link
    in_tc = ["rate_bps"]
    if netem and _netem_holds_timing(link, speed) and not (traced and link.duplicate):
        in_tc += ["delay_s", "jitter_s", "reorder", "duplicate", "corrupt"]
    # In netem a duplicate cancels a loss, and after the arbiter's duplication each copy would get its own
    # draw. A frame that is lost after a trace's queue would have used up the trace's rate.
    if not (link.duplicate or traced) and (
        link.burst is None or (netem and min(link.transitions()) >= _LEAST_CHANCE)
    ):
        in_tc += ["loss", "burst"]
    part = Link(**{name: getattr(link, name) for name in in_tc})
    if link.rate_bps and link.queue_frames != LINK_QUEUE_FRAMES:
        part = dataclasses.replace(part, queue_frames=link.queue_frames)
    return part, dataclasses.replace(link, **{name: getattr(Link(), name) for name in in_tc})


def _tbf_holds(link: Link, speed: float) -> bool:
    """What waits in tbf is charged to the arbiter's socket, which the host may allow no longer queue."""
    rate_bps = (link.rate_bps or 0) * speed
    return _SLOWEST_BPS <= rate_bps <= UNLIMITED_BPS / 2 and link.queue_bytes <= Link().queue_bytes


def _netem_holds_timing(link: Link, speed: float) -> bool:
    """A frame that netem reorders would skip the rate limit as well as the delay."""
    return (
        (link.delay_s + link.jitter_s) / speed <= _LONGEST_S
        and link.jitter_s / speed <= _MOST_JITTER_S
        and not (link.reorder and link.rate_bps)
    )
