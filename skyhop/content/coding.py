"""RaptorQ (RFC 6330) over one stripe, whose symbols are numbered from 0, source blocks first.

The library decodes corrupt symbols without complaint and panics on short ones, so callers pass only
verified symbols of exactly BLOCK_BYTES.
"""

import importlib
from collections.abc import Mapping
from typing import Any

from skyhop.content.entry import BLOCK_BYTES
from skyhop.errors import MissingExtra

_HEADER_BYTES = 4  # section 3.2: source block number (always 0 here) and encoding symbol id


def _library() -> Any:
    try:
        return importlib.import_module("raptorq")
    except ImportError:
        raise MissingExtra("Erasure coding", "coding") from None


def require() -> None:
    """Raises MissingExtra if the library is not installed."""
    _library()


def available() -> bool:
    try:
        _library()
    except MissingExtra:
        return False
    return True


def encode(source: list[bytes], symbols: int) -> list[bytes]:
    """The source blocks, followed by repair symbols up to a total of `symbols`."""
    if symbols == len(source):
        return source
    encoder = _library().Encoder.with_defaults(b"".join(source), BLOCK_BYTES)
    packets = encoder.get_encoded_packets(symbols - len(source))
    return source + [packet[_HEADER_BYTES:] for packet in packets[len(source) :]]


def decode(symbols: Mapping[int, bytes], blocks: int) -> list[bytes] | None:
    """The `blocks` source blocks, or None if these symbols do not determine them."""
    decoder = _library().Decoder.with_defaults(blocks * BLOCK_BYTES, BLOCK_BYTES)
    for number, symbol in symbols.items():
        if data := decoder.decode(number.to_bytes(_HEADER_BYTES, "big") + symbol):
            return [data[start : start + BLOCK_BYTES] for start in range(0, len(data), BLOCK_BYTES)]
    return None
