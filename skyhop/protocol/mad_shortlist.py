"""MAD's loop on shortlists, compiled by numba. It takes the arguments of `mad.weigh_all`, and picks the same.

A score only grows until its item is sent. So an item that is still below some bar at the end of a stretch
of time cannot win in that stretch, as long as the winners reach the bar. A long list is drawn from all
items for some hundred sends, and from it a short list for a few dozen. The bars are guessed from the last
winners. One that proves too high is lowered and the list is drawn again, so a bad guess costs only time.

The inner loops have no branches, so that they compile to vector instructions.
"""

from collections.abc import Callable

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable
from numpy.typing import NDArray

from skyhop.arrays import Floats, Ints

_LONG_SENDS, _SHORT_SENDS = 400, 24
_LONG_MARGIN = 0.01  # by which the long list's bar is below the short list's
_FIRST_MARGIN, _LEAST_MARGIN, _EASING = 0.02, 1e-4, 0.7  # of the short list's bar below the last winners
_LANES = 16  # a list is padded to whole vectors
_WORD = 64  # marks are read so many at a time, as the bits of one number
_GATHER = np.uint64(0x0102040810204080)  # a product with it has the lowest bits of eight bytes in its top one
_PLACE_BITS = 2**24 - 1
_UNREADY = -1.0  # the score of an item that is not at hand

Entries = tuple[Floats, Floats, Floats]  # weights, when last sent, and when at hand
Stretch = tuple[float, float, int]  # from, until, and the most sends in it


@register_jitable(inline="always")
def _entries(size: int) -> Entries:
    return np.empty(size), np.empty(size), np.empty(size)


@register_jitable
def _draw(
    source: Entries,
    size: int,
    stretch: Stretch,
    bar: float,
    drawn: Entries,
    places: Ints,
    marks: NDArray[np.uint8],
) -> int:
    """Copy the entries that can reach `bar` within the stretch, in order. `places` says where each was.

    Entries that are alike, such as equally popular items never sent, go in order, so the first few will do.
    """
    now, until, sends = stretch
    weights, since, ready = source
    for place in range(size):
        marks[place] = (weights[place] * (until - since[place]) >= bar) & (ready[place] <= until)
    marks[size : size + _WORD] = 0
    count, octets = np.uint64(0), marks.view(np.uint64)
    for first in range(0, size, _WORD):
        word = np.uint64(0)
        for octet in range(8):
            word |= octets[np.uint64(first // 8 + octet)] * _GATHER >> np.uint64(56) << np.uint64(8 * octet)
        while word:
            places[count] = first + np.int64(trailing_zeros(word))  # type: ignore[call-arg]
            word, count = word & (word - np.uint64(1)), count + np.uint64(1)
    kept, alike, last = np.uint64(0), 0, places[max(0, int(count) - 1)]
    for index in range(int(count)):
        old = places[kept] = np.uint64(places[index])
        drawn[0][kept], drawn[1][kept], drawn[2][kept] = weights[old], since[old], ready[old]
        same = (weights[old] == weights[last]) & (since[old] == since[last])
        kept += np.uint64((not same) | (alike < sends))
        alike += same & (ready[old] <= now)
    return int(kept)


@register_jitable(inline="always")
def _best(weights: Floats, since: Floats, ready: Floats, size: int, now: float) -> tuple[int, float]:
    """The first of the entries with the highest score, and that score.

    Floats that are not negative have the order of their bits. With its place in the lowest of them, one
    maximum finds an entry that is about the best. A second one tells whether any other is as good.
    """
    first = last = np.int64(-(2**63))
    for place in range(size):
        score = weights[place] * (now - since[place])
        rank = np.float64(score if ready[place] <= now else _UNREADY).view(np.int64)
        first, last = max(first, (rank | _PLACE_BITS) - place), max(last, (rank & ~_PLACE_BITS) + place)
    winner, best = 0, _UNREADY
    for place in range(~first & _PLACE_BITS, (last & _PLACE_BITS) + 1):
        at = np.uint64(place)
        score = weights[at] * (now - since[at])
        if score > best and ready[at] <= now:
            winner, best = place, score
    return winner, best


def _weigh_shortlists(
    time: float,
    weights: Floats,
    durations: Floats,
    last_sent: Floats,
    ready: Floats,
    due: Floats,
    watched: Ints,
    times: Floats,
    items: Ints,
) -> int:
    total, room = len(weights), len(weights) + _LANES
    long, short = _entries(room), _entries(room)
    long_items, short_places = np.empty(room, np.int64), np.empty(room, np.int64)
    marks = np.empty((total // _WORD + 2) * _WORD, np.uint8)
    short_weights, short_since, short_ready = short
    long_size, long_bar, long_until, long_stop = 0, np.inf, -np.inf, 0
    lowest, turn_s = 0.0, durations[0]
    for item in range(total):
        score = weights[item] * (time - last_sent[item]) * (ready[item] <= time)
        if score > lowest:
            lowest, turn_s = score, durations[item]
    sends, settled, margin = 0, 0, _FIRST_MARGIN
    while True:
        bar = lowest * (1 - margin) if margin < 1 else _UNREADY
        until, stop = time + _SHORT_SENDS * turn_s, sends + 2 * _SHORT_SENDS
        if bar < long_bar or until > long_until or stop > long_stop:
            long_bar, long_until = bar - abs(bar) * _LONG_MARGIN, time + _LONG_SENDS * turn_s
            long_stop, stretch = sends + 2 * _LONG_SENDS, (time, long_until, 2 * _LONG_SENDS)
            long_size = _draw((weights, last_sent, ready), total, stretch, long_bar, long, long_items, marks)
        size = _draw(long, long_size, (time, until, stop - sends), bar, short, short_places, marks)
        padded = (size // _LANES + 1) * _LANES
        short_ready[size:padded] = np.inf

        began, first, floor = time, sends, np.inf
        while time <= until and sends < stop:
            winner, best = _best(short_weights, short_since, short_ready, padded, time)
            if best < bar:
                margin *= 2 / _EASING
                break
            item = 0
            if best >= 0:
                short_since[winner] = long[1][short_places[winner]] = time
                item = long_items[short_places[winner]]
            times[sends], items[sends], last_sent[item], due[item] = time, item, time, min(due[item], time)
            time, sends, floor = time + durations[item], sends + 1, min(floor, best)
            while settled < len(watched) and due[watched[settled]] <= time:
                settled += 1
            if sends == len(items) or 0 < len(watched) == settled:
                return sends
        margin = max(min(margin * _EASING, 1.0), _LEAST_MARGIN)
        if sends > first:
            lowest, turn_s = max(floor, 0.0), (time - began) / (sends - first)


def compiled() -> Callable[..., int]:
    """This takes some seconds the first time. After that numba finds the machine code on disk."""
    signature = "i8(f8, f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], i8[::1], f8[::1], i8[::1])"
    loop: Callable[..., int]
    try:
        loop = numba.njit(signature, cache=True)(_weigh_shortlists)
    except (RuntimeError, OSError):  # there is no folder that it can write to
        loop = numba.njit(signature)(_weigh_shortlists)
    return loop
