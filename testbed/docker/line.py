"""The one connection between the launcher and a container: msgpack messages, and TCP streams inside them."""

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import msgpack

Ends = tuple[asyncio.StreamReader, asyncio.StreamWriter]
CHUNK_BYTES = 1 << 18


class Line:
    """A message is a kind and its values. Streams that the other end offers go to where `connect` leads."""

    def __init__(self, ends: Ends, connect: Callable[[], Awaitable[Ends]]) -> None:
        self._reader, self._writer = ends
        self._connect = connect
        self._streams: dict[int, asyncio.StreamWriter] = {}
        self._numbers = itertools.count()  # only one end of a line ever offers streams
        self._pumps: set[asyncio.Task[None]] = set()

    async def send(self, kind: str, *values: object) -> None:
        """Never fails: a broken line shows as the end of `messages`."""
        if not self._writer.is_closing():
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
                            await self._open(*values)
                        elif kind == "stream":
                            self._deliver(*values)
                        else:
                            yield kind, values
        finally:
            for writer in (self._writer, *self._streams.values()):
                writer.close()

    async def offer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one connection by passing it to the other end."""
        if self._writer.is_closing():
            return writer.close()
        number = next(self._numbers)
        self._streams[number] = writer
        with contextlib.suppress(asyncio.CancelledError):  # which a server would log as an error
            await self.send("open", number)
            await self._pump(number, reader)

    async def _open(self, number: int) -> None:
        try:
            reader, self._streams[number] = await asyncio.wait_for(self._connect(), 10)
        except OSError:
            return await self.send("stream", number, b"")
        self._pumps.add(pump := asyncio.create_task(self._pump(number, reader)))
        pump.add_done_callback(self._pumps.discard)

    def _deliver(self, number: int, data: bytes) -> None:
        if (writer := self._streams.get(number)) and not writer.is_closing():
            writer.write(data) if data else writer.close()

    async def _pump(self, number: int, reader: asyncio.StreamReader) -> None:
        try:
            with contextlib.suppress(OSError):
                while data := await reader.read(CHUNK_BYTES):
                    await self.send("stream", number, data)
            await self.send("stream", number, b"")
        finally:
            self._streams.pop(number).close()
