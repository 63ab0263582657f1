"""A program that knows nothing of Skyhop: `multicast.py send|listen SECONDS`.

The sender never pauses. The listener prints, as JSON, when the kernel received each datagram.
"""

import contextlib
import json
import socket
import struct
import sys
import time

GROUP, PORT, PAYLOAD_BYTES = "239.1.2.3", 5000, 1000
SO_TIMESTAMPNS = 35


def send(sock: socket.socket, until: float) -> int:
    count, payload = 0, bytes(PAYLOAD_BYTES)
    while time.monotonic() < until:
        sock.sendto(payload, (GROUP, PORT))
        count += 1
    return count


def listen(sock: socket.socket, until: float) -> list[float]:
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    sock.bind((GROUP, PORT))
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP) + bytes(4))
    sock.settimeout(0.1)
    print("listening", flush=True)
    times = []
    while time.monotonic() < until:
        with contextlib.suppress(TimeoutError):
            seconds, nanoseconds = struct.unpack("ll", sock.recvmsg(PAYLOAD_BYTES, 64)[1][0][2])
            times.append(seconds + nanoseconds / 1e9)
    return times


if __name__ == "__main__":
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        role = {"send": send, "listen": listen}[sys.argv[1]]
        print(json.dumps(role(udp, time.monotonic() + float(sys.argv[2]))))
