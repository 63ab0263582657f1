"""A node's UDP multicast socket on one interface."""

import contextlib
import socket
import struct
from pathlib import Path

from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE
from skyhop.protocol.wire import MAX_DATAGRAM_BYTES, Block, Packet, encode
from skyhop.runtime import bpf
from skyhop.runtime.clock import SO_TIMESTAMPNS, STAMP_BYTES

UDP_PORTS = {SATELLITE_INTERFACE: 7701, RADIO_INTERFACE: 7702}
GROUP = "239.255.77.1"
BLOCK_GROUP = "239.255.77.2"  # apart, so that a client can tune out of the data alone

_IP_MULTICAST_ALL, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_MEMINFO = 49, 32, 33, 55
_QUEUED, _LIMIT, _DROPS = 0, 1, 8  # places in SO_MEMINFO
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


def _receive_buffer_errors() -> int:
    """Of all UDP sockets in this network namespace."""
    lines = Path("/proc/self/net/snmp").read_text().splitlines()
    names, counts = (line.split() for line in lines if line.startswith("Udp:"))
    return int(counts[names.index("RcvbufErrors")])


class MulticastSocket:
    def __init__(self, interface: str, device: str, listen: bool = True) -> None:
        self.interface, self.device = interface, device
        self.sent = self.unsent = 0  # datagrams that the kernel took, and refused
        self.send_error = 0  # the errno of the latest refusal
        self._filtered = self._was_full = False
        self._overflows = self._namespace_errors = 0
        self._port, self._index = UDP_PORTS[interface], socket.if_nametoindex(device)
        self._listening = self._tuned = False
        self.socket = sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, self._membership(GROUP))
        enlarge_buffers(sock)
        sock.bind(("", self._port))
        if listen:
            self.listen()
            self.tune(True)

    def listen(self) -> None:
        """Hear all but the blocks, which `tune` adds."""
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, self._membership(GROUP))
        self._listening = True

    @property
    def overflows(self) -> int:
        """Datagrams that came while the socket's buffer was full.

        The kernel adds what a filter turns down to the socket's own count. So a filtered socket that has been
        full takes the count of its namespace, which leaves those out.
        """
        if not self._filtered:
            return self._memory()[_DROPS]
        if self._was_full:
            errors, self._was_full = _receive_buffer_errors(), False
            self._overflows += errors - self._namespace_errors
            self._namespace_errors = errors
        return self._overflows

    def note_if_full(self) -> None:
        """Call it on reading a datagram that has waited."""
        memory = self._memory()
        self._was_full |= memory[_QUEUED] > memory[_LIMIT] / 2

    def set_filter(self, program: bpf.Program | bytes) -> None:
        if not self._filtered:
            self._overflows, self._filtered = self.overflows, True
        bpf.attach(self.socket, program)

    def rejoin(self) -> None:
        """Follow the device of this name, which may have been unplugged. OSError if there is none."""
        groups = [GROUP, BLOCK_GROUP][: self._listening + self._tuned]
        for group in groups:
            with contextlib.suppress(OSError):  # a gone device's memberships count against the socket's 20
                self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_DROP_MEMBERSHIP, self._membership(group))
        self._index = socket.if_nametoindex(self.device)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, self._membership(GROUP))
        for group in groups:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, self._membership(group))

    def tune(self, tuned: bool) -> None:
        if self._listening and tuned != self._tuned:
            self._tuned, change = tuned, socket.IP_ADD_MEMBERSHIP if tuned else socket.IP_DROP_MEMBERSHIP
            self.socket.setsockopt(socket.IPPROTO_IP, change, self._membership(BLOCK_GROUP))

    def send(self, packet: Packet) -> None:
        try:
            self.socket.sendto(encode(packet), (group_of(packet), self._port))
            self.sent += 1
        except OSError as error:  # a full buffer, or an interface that is down: the air loses frames anyway
            self.unsent += 1
            self.send_error = error.errno or 0

    def receive(self) -> tuple[bytes, list[tuple[int, int, bytes]]] | None:
        try:
            return self.socket.recvmsg(MAX_DATAGRAM_BYTES + 1, STAMP_BYTES)[:2]
        except BlockingIOError:
            return None

    def _memory(self) -> tuple[int, ...]:
        return struct.unpack("9I", self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))

    def _membership(self, group: str) -> bytes:
        return struct.pack("4s4si", socket.inet_aton(group), bytes(4), self._index)
