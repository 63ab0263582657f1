"""Offloads, which must be off wherever frames are passed on by a packet socket."""

import array
import fcntl
import socket
import struct

_SIOCETHTOOL, _SET_TX_CHECKSUM, _SET_GRO = 0x8946, 0x17, 0x2C


def disable_offload(device: str) -> None:
    """The kernel then finishes each checksum itself, and neither sends nor makes frames past the MTU."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for command in (_SET_TX_CHECKSUM, _SET_GRO):
            request = array.array("I", [command, 0])
            fcntl.ioctl(sock, _SIOCETHTOOL, struct.pack("16sP16x", device.encode(), request.buffer_info()[0]))
