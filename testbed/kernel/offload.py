"""Checksum offload, which must be off wherever frames are passed on by a packet socket."""

import array
import fcntl
import socket
import struct

_SIOCETHTOOL, _SET_TX_CHECKSUM = 0x8946, 0x17


def disable_offload(device: str) -> None:
    """The kernel then finishes each checksum itself, and cuts TCP into frames, before sending."""
    request = array.array("I", [_SET_TX_CHECKSUM, 0])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(sock, _SIOCETHTOOL, struct.pack("16sP16x", device.encode(), request.buffer_info()[0]))
