"""The embedded MQTT broker. It listens only on a Unix socket, in a folder that is the user's alone."""

import asyncio
import logging

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class _UnixWriter(StreamWriterAdapter):  # type: ignore[misc]
    def get_peer_info(self) -> tuple[str, int]:
        return "unix", 0  # amqtt hangs up on a peer that has no address


async def serve_broker(path: str) -> None:
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    broker = Broker(_CONFIG)
    await broker.start()

    async def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await broker.external_connected(StreamReaderAdapter(reader), _UnixWriter(writer), "default")

    server = await asyncio.start_unix_server(connected, path, backlog=4096)
    await server.serve_forever()
