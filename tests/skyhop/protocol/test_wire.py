import contextlib
import typing

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyhop.protocol.wire import KINDS, MAX_DATAGRAM_BYTES, Beacon, Block, Malformed, decode, encode

FIELDS = {
    int: st.integers(0, 2**64 - 1),
    float: st.floats(0, 1e18),
    bool: st.booleans(),
    bytes: st.binary(max_size=50),
    tuple: st.lists(st.integers(0, 2**32 - 1), max_size=9).map(tuple),
}
packets = st.one_of(
    st.builds(kind, *(FIELDS[typing.get_origin(field) or field] for field in kind.__annotations__.values()))
    for kind in KINDS
)


@given(packets)
def test_a_packet_comes_back_as_it_was_sent(packet):
    decoded = decode(encode(packet))
    assert (type(decoded), decoded) == (type(packet), packet)


@given(packets, st.integers(0), st.binary(min_size=1, max_size=3))
def test_a_datagram_cut_short_or_run_on_is_refused(packet, place, more):
    datagram = encode(packet)
    for wrong in (datagram[: place % len(datagram)], datagram + more):
        with pytest.raises(Malformed):
            decode(wrong)


@given(packets, st.integers(0), st.binary(max_size=9))
def test_a_corrupt_datagram_is_refused_or_is_a_whole_packet(packet, place, noise):
    datagram = bytearray(encode(packet))
    place %= len(datagram)
    datagram[place : place + len(noise)] = noise
    with contextlib.suppress(Malformed):
        decoded = decode(bytes(datagram))
        assert decode(encode(decoded)) == decoded


@pytest.mark.parametrize(
    "datagram",
    [
        msgpack.packb([2, 0, 0, 0, 0, 0, b"", b""]),
        msgpack.packb([1, 99]),
        msgpack.packb([1, 0, -1, 0, 0, 0, b"", b""]),
        msgpack.packb([1, 0, 0, 0, 0, 0, "text", b""]),
        msgpack.packb([1, 0, 0, 0, 0, 0, bytes(MAX_DATAGRAM_BYTES), b""]),
        encode(Beacon(0, 0, float("nan"), False, 1.0, 0.0)),
        b"\xdd\xff\xff\xff\xff",  # an array that claims four billion members
        b"\x91" * 1400,
    ],
    ids=range(8),
)
def test_what_is_not_this_format_is_refused(datagram):
    with pytest.raises(Malformed):
        decode(datagram)


def test_a_block_has_the_bytes_that_the_msgpack_specification_gives():
    assert encode(Block(5, 1, 0, 300, b"hi", b"")).hex(" ") == "98 01 00 05 01 00 cd 01 2c c4 02 68 69 c4 00"


def test_a_block_of_the_largest_item_fits_a_datagram():
    block = Block(999_999, 2**64 - 1, 2**21 - 1, 2**48, bytes(1024), bytes(336))
    assert len(encode(block)) <= 1500 - 50 - 28  # VXLAN, then IPv4 and UDP
