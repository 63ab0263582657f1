"""Uplink messages. On the wire each is the msgpack array `[FORMAT, kind, client, session, *body]`.

`session` is the client's incarnation, and `ask` numbers its questions within a session. The `ask` of the
read that granted a copy is that copy's `epoch`. `asked_at` is the client's clock, which the origin only
echoes: an answer vouches for the version at some moment after it, so leases need no common clock.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, get_args

import msgpack

from skyhop.protocol.node import Action, Note, Publish
from skyhop.protocol.uplink.costs import OVERHEAD, PAID

FORMAT = 1
MAX_NAME_LENGTH = 255  # of a client or a cell


class Fetch(NamedTuple):
    """A miss. With a `cell`, the reply goes to everyone in it."""

    name: str
    ask: int
    asked_at: float
    cell: str


class Read(NamedTuple):
    """A remote read, which the origin enters in the window."""

    name: str
    ask: int
    asked_at: float
    method: str
    size: int
    has_room: bool
    retry_s: float
    lease_s: float


class ItemReply(NamedTuple):
    """The item. If a copy is `granted`, the window comes with it."""

    name: str
    ask: int
    asked_at: float
    version: int
    data: bytes
    granted: bool
    window: int


class Missing(NamedTuple):
    name: str
    ask: int


class Push(NamedTuple):
    name: str
    epoch: int
    version: int
    data: bytes


class Invalidate(NamedTuple):
    name: str
    epoch: int


class Ack(NamedTuple):
    """The client has this version."""

    name: str
    epoch: int
    version: int


class Drop(NamedTuple):
    """The client has no copy, and hands back the window as it stood at `version`."""

    name: str
    epoch: int
    version: int
    window: int


class Renew(NamedTuple):
    name: str
    epoch: int
    asked_at: float


class Renewed(NamedTuple):
    name: str
    epoch: int
    asked_at: float
    version: int


class Check(NamedTuple):
    """The versions that the client holds; 0 for none."""

    ask: int
    asked_at: float
    items: dict[str, int]


class Changes(NamedTuple):
    """The version and bytes of each checked item that is out of date."""

    ask: int
    asked_at: float
    items: dict[str, tuple[int, bytes]]


Write = tuple[int, float, tuple[str, ...]]  # its rising serial number, its age in seconds, and its items


class JointRead(NamedTuple):
    """A read of several items in one connection. `held` has the versions of all the client's copies.

    The client asks for the writes after serial number `seen`, and for the last `window` of them at most.
    """

    ask: int
    asked_at: float
    names: tuple[str, ...]
    held: dict[str, int]
    seen: int
    window: int


class Hold(NamedTuple):
    """All the client's copies. It takes and drops copies, acknowledges a push, and renews the lease."""

    ask: int
    asked_at: float
    held: dict[str, int]
    seen: int
    window: int
    confirm: bool  # answer even if every copy is current
    retry_s: float
    lease_s: float


class JointReply(NamedTuple):
    """The `versions`, at one instant, of the items read or held; `data` of those read or out of date."""

    ask: int
    asked_at: float
    versions: dict[str, int]
    data: dict[str, bytes]
    writes: tuple[Write, ...]


class JointPush(NamedTuple):
    """The same for the items of the latest `Hold`. An item that no longer exists has version 0."""

    ask: int
    asked_at: float
    versions: dict[str, int]
    data: dict[str, bytes]
    writes: tuple[Write, ...]


_OneByOne = Fetch | Read | ItemReply | Missing | Push | Invalidate | Ack | Drop | Renew | Renewed
Message = _OneByOne | Check | Changes | JointRead | Hold | JointReply | JointPush


class Address(NamedTuple):
    """The client that a message is from or for."""

    client: str
    session: int


def _is_count(value: object) -> bool:
    return type(value) is int and value >= 0


def _is_item(value: Any) -> bool:
    return type(value) is tuple and len(value) == 2 and _is_count(value[0]) and type(value[1]) is bytes


def _is_number(value: Any) -> bool:
    return type(value) in (float, int) and math.isfinite(value)


def _is_names(value: Any) -> bool:
    return type(value) is tuple and all(type(name) is str for name in value)


def _is_write(value: Any) -> bool:
    fits = type(value) is tuple and len(value) == 3
    return fits and _is_count(value[0]) and _is_number(value[1]) and _is_names(value[2])


def _map_of(valid: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: type(value) is dict and all(type(k) is str and valid(v) for k, v in value.items())


_VALID: dict[object, Callable[[Any], bool]] = {
    int: _is_count,
    float: _is_number,
    str: lambda value: type(value) is str,
    bytes: lambda value: type(value) is bytes,
    bool: lambda value: type(value) is bool,
    dict[str, int]: _map_of(_is_count),
    dict[str, tuple[int, bytes]]: _map_of(_is_item),
    dict[str, bytes]: _map_of(lambda value: type(value) is bytes),
    tuple[str, ...]: _is_names,
    tuple[Write, ...]: lambda value: type(value) is tuple and all(map(_is_write, value)),
}
_KINDS = {cls: cls.__name__.lower() for cls in get_args(Message)} | {ItemReply: "reply"}
_LAYOUTS = {
    kind: (cls, [_VALID[field] for field in cls.__annotations__.values()]) for cls, kind in _KINDS.items()
}


def encode(address: Address, message: Message) -> bytes:
    return msgpack.packb((FORMAT, _KINDS[type(message)], *address, *message))


def decode(payload: bytes) -> tuple[Address, Message] | None:
    """None if the payload is malformed or of another format."""
    try:
        version, kind, client, session, *body = msgpack.unpackb(payload, use_list=False)
        cls, layout = _LAYOUTS[kind]
        if (
            version == FORMAT
            and type(client) is str
            and len(client) <= MAX_NAME_LENGTH
            and _is_count(session)
            and all(valid(value) for valid, value in zip(layout, body, strict=True))
        ):
            return Address(client, session), cls(*body)
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        pass
    return None


def post(outbox: list[Action], topic: str, address: Address, message: Message, overhead: bool) -> None:
    """Publish a message and meter it. Nothing reaches the uplink in any other way."""
    payload = encode(address, message)
    items = len(message.items) if isinstance(message, (Check, Changes)) else 1
    outbox.append(Publish(topic, payload))
    outbox.append(
        Note(OVERHEAD if overhead else PAID, (address.client, _KINDS[type(message)], items, len(payload)))
    )
