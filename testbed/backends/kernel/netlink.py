"""Sets up a node's interfaces by rtnetlink(7). Starting `ip` for it would cost more than the node does."""

import os
import socket
import struct
from collections.abc import Sequence
from typing import NamedTuple

from skyhop.errors import SkyhopError

_SET_LINK, _NEW_ADDRESS, _NEW_ROUTE, _NEW_NEIGHBOUR = 19, 20, 24, 28
_REQUEST, _ACKNOWLEDGE, _REPLACE, _CREATE = 0x1, 0x4, 0x100, 0x400
_HEADER = struct.Struct("IHHII")
_UP, _PERMANENT = 0x1, 0x80
_LINK_ADDRESS, _LINK_MTU = 1, 4
_ADDRESS_PEER, _ADDRESS_LOCAL, _ADDRESS_BROADCAST = 1, 2, 4
_NEIGHBOUR_ADDRESS, _NEIGHBOUR_MAC = 1, 2
_ROUTE_DESTINATION, _ROUTE_DEVICE, _ROUTE_SOURCE = 1, 4, 7
_MAIN_TABLE, _BY_KERNEL, _BY_BOOT, _LINK_SCOPE, _UNICAST = 254, 2, 3, 253, 1
_MULTICAST = socket.inet_aton("224.0.0.0"), 4
_MTU_BYTES = 1500


class InterfacePlan(NamedTuple):
    """Plain values, so that it can be printed, and sent to a container."""

    name: str
    mac: bytes
    address: str
    prefix_length: int
    neighbours: Sequence[tuple[str, bytes]]  # permanent ones
    multicast_route: bool


def set_up(interfaces: Sequence[InterfacePlan]) -> None:
    """In the current namespace. Doing it again puts back what was changed, and keeps what was added."""
    name = "lo"
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as sock:
            _bring_up(sock, socket.if_nametoindex(name), {})
            for interface in interfaces:
                name = interface.name
                _set_up(sock, socket.if_nametoindex(name), interface)
    except OSError as error:
        raise SkyhopError(f"cannot set up {name}: {error.strerror or error}") from None


def _set_up(sock: socket.socket, index: int, interface: InterfacePlan) -> None:
    address, length = socket.inet_aton(interface.address), interface.prefix_length
    host_bits = (1 << 32 - length) - 1
    network = (int.from_bytes(address) & ~host_bits).to_bytes(4)
    broadcast = (int.from_bytes(address) | host_bits).to_bytes(4)
    _bring_up(sock, index, {_LINK_ADDRESS: interface.mac, _LINK_MTU: struct.pack("I", _MTU_BYTES)})
    attributes = {_ADDRESS_LOCAL: address, _ADDRESS_PEER: address, _ADDRESS_BROADCAST: broadcast}
    _request(sock, _NEW_ADDRESS, struct.pack("BBxxI", socket.AF_INET, length, index), attributes)
    _route(sock, index, network, length, address)
    if interface.multicast_route:
        _route(sock, index, *_MULTICAST)
    entry = struct.pack("BxxxiHxx", socket.AF_INET, index, _PERMANENT)
    for other, mac in interface.neighbours:
        _request(
            sock, _NEW_NEIGHBOUR, entry, {_NEIGHBOUR_ADDRESS: socket.inet_aton(other), _NEIGHBOUR_MAC: mac}
        )


def _bring_up(sock: socket.socket, index: int, attributes: dict[int, bytes]) -> None:
    _request(sock, _SET_LINK, struct.pack("4xiII", index, _UP, _UP), attributes)


def _route(sock: socket.socket, index: int, network: bytes, length: int, source: bytes = b"") -> None:
    """With a source it is the route that the kernel itself makes for that address."""
    origin = _BY_KERNEL if source else _BY_BOOT
    route = struct.pack("BBxxBBBB4x", socket.AF_INET, length, _MAIN_TABLE, origin, _LINK_SCOPE, _UNICAST)
    attributes = {_ROUTE_DESTINATION: network, _ROUTE_DEVICE: struct.pack("I", index)}
    _request(sock, _NEW_ROUTE, route, attributes | ({_ROUTE_SOURCE: source} if source else {}))


def _request(sock: socket.socket, kind: int, body: bytes, attributes: dict[int, bytes]) -> None:
    for key, value in attributes.items():
        body += struct.pack("HH", 4 + len(value), key) + value + bytes(-len(value) % 4)
    flags = _REQUEST | _ACKNOWLEDGE | _CREATE | _REPLACE
    sock.send(_HEADER.pack(_HEADER.size + len(body), kind, flags, 0, 0) + body)
    if error := -struct.unpack_from("i", sock.recv(4096), _HEADER.size)[0]:
        raise OSError(error, os.strerror(error))
