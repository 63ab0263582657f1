"""A TCP connection that acknowledges at once.

By default Mosquitto holds a message until the one before is acknowledged (Nagle's algorithm), which Linux
puts off for 40 ms. A timed uplink answer would include that wait.
"""

import asyncio
import socket
import sys


class _QuickAcks(asyncio.StreamReaderProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = transport.get_extra_info("socket")
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        if sys.platform == "linux":  # the option does not last, so it is set each time
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        super().data_received(data)


async def open_with_quick_acks(host: str, port: int) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
    transport, protocol = await loop.create_connection(lambda: _QuickAcks(reader), host, port)
    return reader, asyncio.StreamWriter(transport, protocol, reader, loop)
