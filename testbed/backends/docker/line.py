"""The one connection between the launcher and a container: msgpack messages, and TCP streams inside them."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import msgpack

Ends = tuple[asyncio.StreamReader, asyncio.StreamWriter]
CHUNK_BYTES = 1 << 18
_CONNECT_S, _RETRY_S = 30.0, 0.05


class Line:
    """A message is a kind and its values. Streams that the other end offers go to where `connect` leads."""

    def __init__(self, ends: Ends, connect: Callable[[], Awaitable[Ends]]) -> None:
        self._reader, self._writer = ends
        self._connect = connect
        self._streams: dict[int, asyncio.Queue[bytes]] = {}  # what has come for each; empty bytes end it
        self._numbers = itertools.count()  # only one end of a line ever offers streams
        self._taken: set[asyncio.Task[None]] = set()

    @property
    def closed(self) -> bool:
        return self._writer.is_closing()

    async def send(self, kind: str, *values: object) -> None:
        """Never fails: a broken line shows as the end of `messages`."""
        if not self.closed:
            with contextlib.suppress(OSError):
                self._writer.write(msgpack.packb([kind, *values]))
                await self._writer.drain()

    async def messages(self) -> AsyncIterator[tuple[str, list[Any]]]:
        unpacker = msgpack.Unpacker()
        try:
            with contextlib.suppress(OSError):
                while data := await self._reader.read(CHUNK_BYTES):
                    unpacker.feed(data)
                    for kind, *values in unpacker:
                        if kind == "open":
                            self._streams[values[0]] = asyncio.Queue()
                            self._taken.add(task := asyncio.create_task(self._take(*values)))
                            task.add_done_callback(self._taken.discard)
                        elif kind != "stream":
                            yield kind, values
                        elif values[0] in self._streams:
                            self._streams[values[0]].put_nowait(values[1])
        finally:
            self._writer.close()
            for queue in self._streams.values():
                queue.put_nowait(b"")

    async def offer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one connection by passing it to the other end."""
        number = next(self._numbers)
        self._streams[number] = asyncio.Queue()
        await self.send("open", number)
        await self._carry(number, reader, writer)

    async def _take(self, number: int) -> None:
        """Waits for a restarting broker, since an MQTT client that is hung up on sits out its timeout."""
        deadline = time.monotonic() + _CONNECT_S
        while time.monotonic() < deadline and not self.closed:
            with contextlib.suppress(OSError):
                return await self._carry(number, *await self._connect())
            await asyncio.sleep(_RETRY_S)
        del self._streams[number]
        await self.send("stream", number, b"")

    async def _carry(self, number: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def outward() -> None:
            with contextlib.suppress(OSError):
                while data := await reader.read(CHUNK_BYTES):
                    await self.send("stream", number, data)
            await self.send("stream", number, b"")
            queue.put_nowait(b"")

        queue, sending = self._streams[number], asyncio.create_task(outward())
        try:
            while (data := await queue.get()) and not writer.is_closing():
                writer.write(data)
        finally:
            del self._streams[number]
            writer.close()
        await sending
