"""CRC-32 in pieces. It lets the testbed check what clients serve apart from the protocol's hashes."""

import functools
import zlib
from collections.abc import Iterable


def checksum(chunks: Iterable[bytes]) -> int:
    return functools.reduce(lambda crc, chunk: zlib.crc32(chunk, crc), chunks, 0)
