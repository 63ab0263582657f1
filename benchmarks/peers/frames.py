"""UDP senders and listeners that know nothing of the radio. They begin at START, a time of day in seconds.

send ADDRESS START SECONDS PER_S POISSON    1,024-byte datagrams, at random times if POISSON is 1
listen START SECONDS                        prints the kernel's time of receipt and the sender of each
"""

import json
import random
import socket
import struct
import sys
import time

PORT, PAYLOAD_BYTES, SO_TIMESTAMPNS = 7798, 1024, 35

sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
role, *arguments = sys.argv[1:]
if role == "send":
    start, seconds, per_s, poisson = map(float, arguments[1:])
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"radio0")
    sock.sendto(b"", (arguments[0], PORT))  # so that ARP is over before the start
    due, sent = start + random.random() / per_s, 0
    while due < start + seconds:
        time.sleep(max(0, due - time.time()))
        for _ in range(1 if poisson else 10):  # a sender that keeps its queue full need not wake as often
            sock.sendto(bytes(PAYLOAD_BYTES), (arguments[0], PORT))
            due += random.expovariate(per_s) if poisson else 1 / per_s
            sent += 1
    print(sent)
else:
    start, seconds = map(float, arguments)
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    sock.bind(("", PORT))
    sock.settimeout(0.2)
    heard = []
    while time.time() < start + seconds:
        try:
            _, ancillary, _, (sender, _) = sock.recvmsg(2048, 64)
        except TimeoutError:
            continue
        whole, nanoseconds = struct.unpack("ll", ancillary[0][2])
        heard.append((whole + nanoseconds / 1e9 - start, sender))
    print(json.dumps(heard))
