"""The packets on the air. A datagram is one msgpack array: [format, kind, field, ...]."""

from typing import Any, NamedTuple

import msgpack

FORMAT = 1
MAX_DATAGRAM_BYTES = 1422  # fits a VXLAN tunnel on a 1,500-byte network
HEADER_BYTES = 42  # Ethernet, IPv4 and UDP; a frame's airtime counts them, as tc does
MAX_FRAME_BYTES = MAX_DATAGRAM_BYTES + HEADER_BYTES
BLOCK_OVERHEAD_BYTES = HEADER_BYTES + 14  # of a typical block's frame, for estimates
_LARGEST, _LARGEST_LISTED = 2**64, 2**32


class Block(NamedTuple):
    """One symbol of an item. `turn` counts the items that this broadcaster has sent."""

    item: int
    version: int
    symbol: int
    turn: int
    payload: bytes
    proof: bytes


class Beacon(NamedTuple):
    """Opens each segment: which block comes next, and how fast the programme advances.

    `pace` is the blocks (if `by_blocks`) or bytes of data in a segment. Without silences it is per
    `segment_s`, and beacons come at any time.
    """

    turn: int
    symbol: int
    pace: float
    by_blocks: bool
    segment_s: float
    silence_s: float


class Page(NamedTuple):
    """A signed run of catalogue entries."""

    body: bytes
    signature: bytes


class Listing(NamedTuple):
    """Part of a list of `total` numbers, from place `first`: a programme or a popularity table."""

    subject: int
    tag: int
    turn: int
    total: int
    first: int
    values: tuple[int, ...]


class Hello(NamedTuple):
    """A client is here, and says whom it hears. A client's address is its HRW key.

    `hears` holds tags: the low 16 bits of addresses, two bytes each, big-endian. It has every tag
    that leaves the remainder `part` when divided by `parts`, and says nothing of the others. With
    `parts` 0 it says nothing at all.
    """

    sender: int
    part: int
    parts: int
    hears: bytes


class Query(NamedTuple):
    """Asks a neighbour for some symbols of an item, from its cache or by asking on."""

    sender: int
    to: int
    item: int
    version: int
    hops_left: int
    symbols: tuple[int, ...]


class Reply(NamedTuple):
    """One symbol that a query asked for, from a holder `hops` away."""

    sender: int
    to: int
    item: int
    version: int
    symbol: int
    hops: int
    last: bool
    payload: bytes
    proof: bytes


class Miss(NamedTuple):
    """The neighbour does not have the item: its search failed or, if `searching`, goes on."""

    sender: int
    to: int
    item: int
    searching: bool


class Call(NamedTuple):
    """Asks all in range who holds any of `items`. `origin` and its `serial` identify the call.

    While `hops_left` is above 0, each hearer repeats it once, for the items that it lacks.
    """

    sender: int
    origin: int
    serial: int
    hops_left: int
    items: tuple[int, ...]


class Offer(NamedTuple):
    """Goes back along a call's path: a query to `sender` will bring any of `items`."""

    sender: int
    to: int
    origin: int
    serial: int
    items: tuple[int, ...]


Packet = Block | Beacon | Page | Listing | Hello | Query | Reply | Miss | Call | Offer

# A packet's place here is its kind on the wire: add to the end only.
KINDS: tuple[type[Packet], ...] = (Block, Beacon, Page, Listing, Hello, Query, Reply, Miss, Call, Offer)
_KIND_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
_FIELD_TYPES = [
    tuple(getattr(field, "__origin__", field) for field in kind.__annotations__.values()) for kind in KINDS
]
_pack = msgpack.Packer().pack  # making a packer costs more than packing


class Malformed(ValueError):
    """A datagram is not a packet of this format."""


def encode(packet: Packet) -> bytes:
    datagram: bytes = _pack((FORMAT, _KIND_NUMBERS[type(packet)], *packet))
    assert len(datagram) <= MAX_DATAGRAM_BYTES, f"a {type(packet).__name__} outgrew the MTU"
    return datagram


def frame_bytes(packet: Packet) -> int:
    return len(encode(packet)) + HEADER_BYTES


def unpack(data: bytes) -> Any:
    """msgpack from a stranger, with arrays as tuples."""
    try:
        return msgpack.unpackb(data, use_list=False)
    except (ValueError, TypeError, OverflowError) as error:
        raise Malformed(f"not msgpack: {error}") from None


def decode(datagram: bytes) -> Packet:
    """Every field has its declared type, and every number is finite and not negative."""
    if len(datagram) > MAX_DATAGRAM_BYTES:
        raise Malformed("too long")
    parts = unpack(datagram)
    if type(parts) is not tuple or len(parts) < 2 or type(parts[0]) is not int or parts[0] != FORMAT:
        raise Malformed("not this format")
    kind, fields = parts[1], parts[2:]
    if type(kind) is not int or not 0 <= kind < len(KINDS):
        raise Malformed("unknown kind")
    if tuple(map(type, fields)) != _FIELD_TYPES[kind]:
        raise Malformed("wrong fields")
    for field in fields:
        if type(field) is int or type(field) is float:
            if not 0 <= field < _LARGEST:
                raise Malformed("number out of range")
        elif type(field) is tuple and not all(type(n) is int and 0 <= n < _LARGEST_LISTED for n in field):
            raise Malformed("not a list of counts")
    return KINDS[kind]._make(fields)
