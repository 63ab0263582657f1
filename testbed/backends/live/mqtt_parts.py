"""Messages too large for a broker, in parts.

Mosquitto 2.1 by default hangs up on a packet above 2,000,000 bytes, and MQTT itself ends at 256 MiB, but an
item may be 1 GiB. A part begins with the one byte that msgpack never uses, unlike any whole message.
"""

import os
import struct
from collections.abc import Iterator

PART_BYTES = 1_900_000  # 1 GiB is then fewer parts than the 1,000 messages that Mosquitto queues for a client
_MARK = b"\xc1"
_HEAD = struct.Struct(">c8sII")  # the mark, a random number for the message, this part from 0, and the parts
_MOST_UNFINISHED = 16


def split(payload: bytes) -> Iterator[bytes]:
    if len(payload) <= PART_BYTES:
        yield payload
        return
    message, starts = os.urandom(8), range(0, len(payload), PART_BYTES)
    for number, start in enumerate(starts):
        yield _HEAD.pack(_MARK, message, number, len(starts)) + payload[start : start + PART_BYTES]


class Joiner:
    """MQTT keeps each sender's order, so a message with a part missing is lost, as any message may be."""

    def __init__(self) -> None:
        self._unfinished: dict[tuple[str, bytes], list[bytes]] = {}

    def add(self, topic: str, payload: bytes) -> bytes | None:
        """The whole message, if this is it or completes it."""
        if not payload.startswith(_MARK) or len(payload) < _HEAD.size:
            return payload
        _, message, number, count = _HEAD.unpack_from(payload)
        parts = self._unfinished.pop((topic, message), [])
        if number != len(parts):
            return None
        parts.append(payload[_HEAD.size :])
        if len(parts) >= count:
            return b"".join(parts)
        if len(self._unfinished) == _MOST_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        self._unfinished[topic, message] = parts
        return None
