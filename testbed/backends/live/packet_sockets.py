"""The arbiter's packet sockets: every frame that a node sends, and a way to every node."""

import errno
import os
import socket
import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence

from skyhop.runtime import bpf
from skyhop.runtime.bpf import Step
from skyhop.runtime.clock import SO_TIMESTAMPNS, STAMP_BYTES
from skyhop.runtime.multicast import enlarge_buffers
from skyhop.testbed.backends.kernel.batch_send import BatchSender
from skyhop.testbed.backends.live.steps import bridges, port_index
from skyhop.testbed.medium.topology import ChannelPlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

_EVERY_PROTOCOL = socket.htons(3)
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_IGNORE_OUTGOING = 263, 6, 23
LARGEST_FRAME_BYTES = 65_536
_RECEIVE_BYTES, _APART_BYTES = 32 << 20, 128 << 10
_FEWEST_TO_BATCH = 3
# tc dropped the frame, or the node's end is gone or takes no frame this large.
_NOT_TAKEN = (errno.ENOBUFS, errno.ENETDOWN, errno.ENXIO, errno.ENODEV, errno.EMSGSIZE)


def _packet_socket(protocol: int = 0) -> socket.socket:
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, protocol)
    enlarge_buffers(sock, _RECEIVE_BYTES if protocol else 4 << 20)
    return sock


def _attach_filter(sock: socket.socket, ports: Iterable[Port]) -> None:
    """Take frames from these ports alone, by a bitmap of their indexes. No switch here needs IGMP."""
    words: defaultdict[int, int] = defaultdict(int)
    for port in ports:
        word, bit = divmod(port_index(port), 32)
        words[word] |= 1 << bit
    drop, index = Step(bpf.RETURN, 0), Step(bpf.LOAD_WORD, bpf.INTERFACE_INDEX)
    program: list[Step | str] = [
        Step(bpf.LOAD_HALF, bpf.ETHERTYPE),
        Step(bpf.IF_EQUAL, bpf.IPV4, otherwise="next"),
        Step(bpf.LOAD_BYTE, bpf.IP_PROTOCOL),
        Step(bpf.IF_EQUAL, socket.IPPROTO_IGMP, otherwise="next"),
        drop,
        "next",
        *(index, Step(bpf.AND, 31), Step(bpf.A_TO_X, 0)),
        *(index, Step(bpf.SHIFT_RIGHT, 5)),
    ]
    for word, bits in words.items():
        program += [
            Step(bpf.IF_EQUAL, word, otherwise="next"),
            *(Step(bpf.LOAD_CONSTANT, bits), Step(bpf.SHIFT_RIGHT_BY_X, 0), Step(bpf.AND, 1)),
            *(Step(bpf.MULTIPLY, LARGEST_FRAME_BYTES), Step(bpf.RETURN_RESULT, 0)),
            "next",
        ]
    bpf.attach(sock, [*program, drop])


def take_drop_count(sock: socket.socket) -> int:
    """Frames that found the socket full. Reading clears the kernel's count."""
    return int(struct.unpack("II", sock.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1])


class PacketSockets:
    """One socket serves all ports, since closing a packet socket takes the kernel some milliseconds."""

    def __init__(self, plan: Plan) -> None:
        self.socket = sock = _packet_socket(_EVERY_PROTOCOL)
        self._common = set(plan.ports)
        _attach_filter(sock, self._common)
        sock.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._ports = {port.device: port for port in plan.ports}
        self._addresses = {port: (port.device, 0) for port in plan.ports}
        self._batch_sender = BatchSender(sock, {port: port_index(port) for port in plan.ports})
        self._floods = {channel: [(bridge, 0) for bridge in bridges(channel)] for channel in plan.channels}
        self._own_sockets: dict[Port, socket.socket] = {}
        self._slowed: set[ChannelPlan] = set()
        self._dropped: int = 0

    def give_own_socket(self, port: Port) -> None:
        """Frames that wait in a rate limit are charged to their socket, and must not fill the common one."""
        if port not in self._own_sockets:
            self._own_sockets[port] = _packet_socket()
            self._slowed.add(port.channel)

    def set_apart(self, port: Port) -> socket.socket:
        """From now on, what the port sends comes to the socket returned, and not to the common one."""
        self._common.remove(port)
        _attach_filter(self.socket, self._common)
        sock = _packet_socket()
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _APART_BYTES)
        sock.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        _attach_filter(sock, [port])
        sock.bind((port.device, socket.ntohs(_EVERY_PROTOCOL)))
        return sock

    def receive(self) -> tuple[Port | None, bytes, list[tuple[int, int, bytes]]] | None:
        try:
            frame, ancillary, _, address = self.socket.recvmsg(LARGEST_FRAME_BYTES, STAMP_BYTES)
        except BlockingIOError:
            return None
        return self._ports.get(address[0]), frame, ancillary

    def send(self, frame: bytes, ports: Sequence[Port]) -> None:
        channel = ports[0].channel
        if ports is channel.listeners and self._floods[channel] and channel not in self._slowed:
            for address in self._floods[channel]:
                self._send(self.socket, frame, address)
        elif len(ports) >= _FEWEST_TO_BATCH and channel not in self._slowed:
            for error in self._batch_sender.send(frame, ports):
                self._refused(self.socket, error)
        else:
            for port in ports:
                self._send(self._own_sockets.get(port, self.socket), frame, self._addresses[port])

    def unplanned_drops(self) -> int:
        self._dropped += take_drop_count(self.socket)
        return self._dropped

    def _send(self, sock: socket.socket, frame: bytes, address: tuple[str, int]) -> None:
        try:
            sock.sendto(frame, address)
        except OSError as error:
            self._refused(sock, error.errno or 0)

    def _refused(self, sock: socket.socket, error: int) -> None:
        if error == errno.EAGAIN:
            self._dropped += sock is self.socket  # on a port's own socket, its link's queue is full
        elif error not in _NOT_TAKEN:
            raise OSError(error, os.strerror(error))
