"""The TCP connection between two arbiters, which carries frames with the time at which they were sent."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator
from typing import NamedTuple

import msgpack

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.line import CHUNK_BYTES, Ends
from skyhop.testbed.backends.swarm.probes import give_up_when_cut_off

TRUNK_PORT = 7702
_CONNECT_S, _RETRY_S = 90.0, 0.1
_MOST_UNSENT_BYTES = 32 << 20


class Crossing(NamedTuple):
    sent_s: float  # scenario time
    port: int  # the sender's number
    frame: bytes


class Trunk:
    """The caller first says its name."""

    def __init__(self, ends: Ends) -> None:
        self._reader, self._writer = ends
        sock = self._writer.get_extra_info("socket")
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        give_up_when_cut_off(sock)

    @classmethod
    async def call(cls, parent: str, name: str) -> "Trunk":
        """Returns when the parent has answered."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CONNECT_S):
                while True:
                    with contextlib.suppress(OSError):
                        reader, writer = await asyncio.open_connection(parent, TRUNK_PORT)
                        writer.write(f"{name}\n".encode())
                        return cls((reader, writer))
                    await asyncio.sleep(_RETRY_S)
        raise SkyhopError(f"cannot reach {parent} over the overlay network; run 'skyhop doctor'")

    async def caller(self) -> str:
        return (await self._reader.readline()).decode(errors="replace").strip()

    def send(self, crossing: Crossing) -> bool:
        """False if the network is so far behind that the frame is dropped."""
        if self._writer.is_closing():
            return True
        if self._writer.transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            return False
        self._writer.write(msgpack.packb(crossing))
        return True

    async def crossings(self) -> AsyncIterator[Crossing]:
        unpacker = msgpack.Unpacker()
        with contextlib.suppress(OSError), contextlib.closing(self._writer):
            while data := await self._reader.read(CHUNK_BYTES):
                unpacker.feed(data)
                for values in unpacker:
                    yield Crossing(*values)
