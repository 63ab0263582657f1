"""The embedded MQTT broker. It listens only on a Unix socket, in a folder that is the user's alone."""

import asyncio
import logging
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class _UnixWriter(StreamWriterAdapter):  # type: ignore[misc]
    def get_peer_info(self) -> tuple[str, int]:
        return "unix", 0  # amqtt hangs up on a peer that has no address


class _Subscriptions(dict[str, Any]):
    """amqtt's table by topic filter, at a cost that does not grow with the number of nodes.

    amqtt formats the whole table for its log at each subscription, and tries each of its `items` on each
    message. Only the message's own topic and the filters with a wildcard can match.
    """

    def __init__(self) -> None:
        self.topic = ""  # of the message being passed on
        self._wildcards: set[str] = set()

    def __repr__(self) -> str:
        return f"{len(self)} filters"

    def __setitem__(self, topic_filter: str, sessions: Any) -> None:
        super().__setitem__(topic_filter, sessions)
        if "+" in topic_filter or "#" in topic_filter:
            self._wildcards.add(topic_filter)

    def items(self) -> Any:
        return [(key, self[key]) for key in {self.topic, *self._wildcards} if key in self]


class _Messages(asyncio.Queue[dict[str, Any]]):
    """amqtt takes a message from here just before it looks for the subscribers."""

    def __init__(self, subscriptions: _Subscriptions) -> None:
        super().__init__()
        self._subscriptions = subscriptions

    async def get(self) -> dict[str, Any]:
        message = await super().get()
        self._subscriptions.topic = message["topic"]
        return message


async def serve_broker(path: str) -> None:
    for chatty in ("amqtt", "transitions"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    broker = Broker(_CONFIG)
    broker._subscriptions = subscriptions = _Subscriptions()
    broker._broadcast_queue = _Messages(subscriptions)
    await broker.start()

    async def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await broker.external_connected(StreamReaderAdapter(reader), _UnixWriter(writer), "default")

    server = await asyncio.start_unix_server(connected, path, backlog=4096)
    await server.serve_forever()
