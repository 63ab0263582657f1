"""A node's `ReceiveFilter` as classic BPF, which sorts each datagram in the kernel.

A datagram wakes the node, waits on a second socket until the node is awake anyway, or is dropped. The
programs read the msgpack of `wire` where it lies. Whatever they do not recognise wakes the node.
"""

import functools
import struct
from collections.abc import Hashable, Iterable

import msgpack

from skyhop.protocol import wire
from skyhop.protocol.filter import EVERY_ITEM, ReceiveFilter
from skyhop.protocol.listings import Subject
from skyhop.runtime import bpf
from skyhop.runtime.bpf import Step

TAKE, DROP = Step(bpf.RETURN, 0xFFFF), Step(bpf.RETURN, 0)
_DATAGRAM = 8  # a UDP socket's filter sees the UDP header first
_FORMAT, _KIND, _FIELDS = _DATAGRAM + 1, _DATAGRAM + 2, _DATAGRAM + 3
_UINT8, _UINT16, _UINT32, _UINT64 = 0xCC, 0xCD, 0xCE, 0xCF  # msgpack's marks
_TO = _FIELDS + 9  # after a sender's address of full width
# Some kernels limit a socket's filters to 20 kB. Items beyond these share bits, and further pages are heard.
_ITEM_BITS, _MOST_PAGES = 4096, 200

_Part = list[Step | str]


def waking(wanted: ReceiveFilter) -> bytes:
    """Passes what the node must hear at once."""
    return _before_items(wanted._replace(items=0)) + bpf.machine_code(_items(wanted.items))


@functools.lru_cache(maxsize=1)  # the items change with every request, and the rest seldom
def _before_items(wanted: ReceiveFilter) -> bytes:
    """Only a block runs off its end, with its item's word in A and its bit in X."""
    parts = _deferrable(wanted, DROP, TAKE)
    parts |= {
        wire.Page: _pages(wanted.repeats),
        wire.Listing: [*_repeated_listings(wanted.repeats), *_forecasts(wanted, DROP, TAKE)],
        wire.Call: [DROP if wanted.address is None else TAKE],
    }
    for kind in (wire.Reply, wire.Miss, wire.Offer):
        parts[kind] = [DROP] if wanted.address is None else _for_another(wanted.address, DROP, TAKE)
    if wanted.address is None:
        parts[wire.Hello] = parts[wire.Query] = [DROP]
    return bpf.machine_code(_by_kind(parts | {wire.Block: _item_number()}, TAKE))


def deferred(wanted: ReceiveFilter) -> bpf.Program:
    """Passes what the node only takes note of. It does not depend on the items or the repeats."""
    return _by_kind(_deferrable(wanted, TAKE, DROP), DROP)


def by_blocks(block: Step, other: Step) -> bpf.Program:
    """One verdict for every block, and another for all else."""
    return _by_kind({wire.Block: [block]}, other)


def _deferrable(wanted: ReceiveFilter, can_wait: Step, cannot: Step) -> dict[type[wire.Packet], _Part]:
    parts: dict[type[wire.Packet], _Part] = {wire.Listing: _forecasts(wanted, can_wait, cannot)}
    if wanted.timetable is not None:
        ending = b"".join(msgpack.packb(float(time_s)) for time_s in wanted.timetable)
        parts[wire.Beacon] = [*_x_before_end(len(ending)), *_if_bytes(0, ending, can_wait), cannot]
    if wanted.address is not None:
        parts[wire.Hello] = [can_wait]
        parts[wire.Query] = _for_another(wanted.address, can_wait, cannot)
    return parts


def _by_kind(parts: dict[type[wire.Packet], _Part], otherwise: Step) -> bpf.Program:
    program: _Part = [Step(bpf.LOAD_LENGTH, 0), Step(bpf.IF_AT_LEAST, _FIELDS + 5, "long"), otherwise, "long"]
    program += [Step(bpf.LOAD_HALF, _FORMAT)]
    for kind in parts:
        test = Step(bpf.IF_EQUAL, wire.FORMAT << 8 | wire.KINDS.index(kind), otherwise="next")
        program += [test, Step(bpf.JUMP, 0, kind.__name__), "next"]
    program.append(otherwise)
    for kind, part in parts.items():
        program += [kind.__name__, *part]
    return program


def _item_number() -> _Part:
    part: _Part = [Step(bpf.LOAD_BYTE, _FIELDS)]
    for mark, load in (_UINT8, bpf.LOAD_BYTE), (_UINT16, bpf.LOAD_HALF), (_UINT32, bpf.LOAD_WORD):
        read = [Step(load, _FIELDS + 1), Step(bpf.JUMP, 0, "item")]
        part += [Step(bpf.IF_EQUAL, mark, otherwise="next"), *read, "next"]
    part += ["item", Step(bpf.AND, _ITEM_BITS - 1), Step(bpf.STORE, 0)]
    part += [Step(bpf.AND, 31), Step(bpf.A_TO_X, 0)]
    return [*part, Step(bpf.LOAD_STORED, 0), Step(bpf.SHIFT_RIGHT, 5)]


def _items(items: int) -> _Part:
    if items in (0, EVERY_ITEM):
        return [TAKE if items else DROP]
    while items >> _ITEM_BITS:
        items = items >> _ITEM_BITS | items & (1 << _ITEM_BITS) - 1
    part: _Part = []
    words = items.to_bytes((items.bit_length() + 31) // 32 * 4, "little")
    for place, (word,) in enumerate(struct.iter_unpack("<I", words)):
        if word:
            load_word = [Step(bpf.LOAD_CONSTANT, word), Step(bpf.JUMP, 0, "word")]
            part += [Step(bpf.IF_EQUAL, place, otherwise="next"), *load_word, "next"]
    test = [Step(bpf.SHIFT_RIGHT_BY_X, 0), Step(bpf.IF_ANY_BIT, 1, "take")]
    return [*part, DROP, "word", *test, DROP, "take", TAKE]


def _pages(repeats: Iterable[Hashable]) -> _Part:
    """A page ends with its signature, whose last four bytes tell it from others."""
    endings = sorted(int.from_bytes(key[-4:]) for key in repeats if isinstance(key, bytes))[:_MOST_PAGES]
    tests = [Step(bpf.IF_EQUAL, ending, "drop") for ending in endings]
    return [*_x_before_end(4), Step(bpf.LOAD_WORD_AFTER_X, 0), *tests, TAKE, "drop", DROP]


def _repeated_listings(repeats: Iterable[Hashable]) -> _Part:
    heads = [b"".join(map(msgpack.packb, key)) for key in repeats if isinstance(key, tuple)]
    return [Step(bpf.X_CONSTANT, 0), *(step for head in heads for step in _if_bytes(_FIELDS, head, DROP))]


def _forecasts(wanted: ReceiveFilter, can_wait: Step, cannot: Step) -> _Part:
    if wanted.timetable is None:
        return [cannot]
    test = Step(bpf.IF_EQUAL, int(Subject.FORECAST), otherwise="next")
    return [Step(bpf.LOAD_BYTE, _FIELDS), test, can_wait, "next", cannot]


def _for_another(address: int, another: Step, ours: Step) -> _Part:
    """A packet whose sender's address is short enough to move `to` counts as ours."""
    full_width: _Part = [Step(bpf.LOAD_BYTE, _FIELDS), Step(bpf.IF_EQUAL, _UINT64, "full"), ours, "full"]
    return [*full_width, Step(bpf.X_CONSTANT, 0), *_if_bytes(_TO, msgpack.packb(address), ours), another]


def _x_before_end(size_bytes: int) -> _Part:
    return [Step(bpf.LOAD_LENGTH, 0), Step(bpf.SUBTRACT, size_bytes), Step(bpf.A_TO_X, 0)]


def _if_bytes(offset: int, expected: bytes, verdict: Step) -> _Part:
    """The verdict if the datagram has these bytes at `offset` from X; else the program goes on."""
    part: _Part = []
    while expected:
        size, load = (4, bpf.LOAD_WORD_AFTER_X) if len(expected) >= 4 else (1, bpf.LOAD_BYTE_AFTER_X)
        part += [Step(load, offset), Step(bpf.IF_EQUAL, int.from_bytes(expected[:size]), otherwise="differs")]
        offset, expected = offset + size, expected[size:]
    return [*part, verdict, "differs"]
