"""The uplink's MQTT topics. Item names travel in payloads, except on the feed, where people write them."""

from urllib.parse import quote, unquote

ORIGIN = "skyhop/uplink/origin"
FEED = "skyhop/feed/"


def client_topic(client: str) -> str:
    return f"skyhop/uplink/client/{quote(client, safe='')}"


def cell_topic(cell: str) -> str:
    """Where replies go that every client of the cell may overhear."""
    return f"skyhop/uplink/cell/{quote(cell, safe='')}"


def fed_name(topic: str) -> str:
    """The item that a feed topic names. `+`, `#` and `%` are written `%2B`, `%23` and `%25`."""
    return unquote(topic.removeprefix(FEED))
