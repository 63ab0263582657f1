"""The numbers and the block layout of the pcapng format."""

import struct

SECTION, INTERFACE, SIMPLE_PACKET, PACKET = 0x0A0D0D0A, 1, 3, 6
BYTE_ORDER_MAGIC = 0x1A2B3C4D
COMMENT, NAME, APPLICATION, RESOLUTION, OFFSET = 1, 2, 4, 9, 14
ETHERNET = 1


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def block(kind: int, body: bytes, options: dict[int, bytes] | None = None) -> bytes:
    body = padded(body)
    if options:
        for code, value in options.items():
            body += struct.pack("<HH", code, len(value)) + padded(value)
        body += bytes(4)
    size = (len(body) + 12).to_bytes(4, "little")
    return kind.to_bytes(4, "little") + size + body + size
