"""A node's UDP multicast socket on one interface."""

import socket
import struct

from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE
from skyhop.protocol.wire import MAX_DATAGRAM_BYTES, Block, Packet, encode
from skyhop.runtime.clock import SO_TIMESTAMPNS, STAMP_BYTES

UDP_PORTS = {SATELLITE_INTERFACE: 7701, RADIO_INTERFACE: 7702}
GROUP = "239.255.77.1"
BLOCK_GROUP = "239.255.77.2"  # apart, so that a client can tune out of the data alone

_IP_MULTICAST_ALL, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_MEMINFO = 49, 32, 33, 55
_BUFFER_BYTES = 4 << 20


def group_of(packet: Packet) -> str:
    return BLOCK_GROUP if type(packet) is Block else GROUP


def enlarge_buffers(sock: socket.socket, size_bytes: int = _BUFFER_BYTES) -> None:
    """Only the host's root may pass the host's limit; anyone else gets as much as that allows."""
    for forced, plain in ((_SO_RCVBUFFORCE, socket.SO_RCVBUF), (_SO_SNDBUFFORCE, socket.SO_SNDBUF)):
        try:
            sock.setsockopt(socket.SOL_SOCKET, forced, size_bytes)
        except PermissionError:
            sock.setsockopt(socket.SOL_SOCKET, plain, size_bytes)


class MulticastSocket:
    def __init__(self, interface: str, device: str, listen: bool = True) -> None:
        self.interface = interface
        self.unsent = 0  # datagrams that the kernel refused
        self._port, self._index = UDP_PORTS[interface], socket.if_nametoindex(device)
        self._listening, self._tuned = listen, False
        self.socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, self._membership(GROUP))
        enlarge_buffers(sock)
        sock.bind(("", self._port))
        if listen:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, self._membership(GROUP))
        self.tune(True)

    @property
    def overflows(self) -> int:
        """Datagrams that came while the socket's buffer was full."""
        return int(struct.unpack("9I", self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])

    def tune(self, tuned: bool) -> None:
        if self._listening and tuned != self._tuned:
            self._tuned, change = tuned, socket.IP_ADD_MEMBERSHIP if tuned else socket.IP_DROP_MEMBERSHIP
            self.socket.setsockopt(socket.IPPROTO_IP, change, self._membership(BLOCK_GROUP))

    def send(self, packet: Packet) -> None:
        try:
            self.socket.sendto(encode(packet), (group_of(packet), self._port))
        except OSError:  # a full buffer, or an interface that is down: the air loses frames anyway
            self.unsent += 1

    def receive(self) -> tuple[bytes, list[tuple[int, int, bytes]]] | None:
        try:
            return self.socket.recvmsg(MAX_DATAGRAM_BYTES + 1, STAMP_BYTES)[:2]
        except BlockingIOError:
            return None

    def _membership(self, group: str) -> bytes:
        return struct.pack("4s4si", socket.inet_aton(group), bytes(4), self._index)
