"""UDP senders and listeners that know nothing of the network that they are on.

send ADDRESS COUNT GAP_S BYTES      stamped datagrams, at a steady pace
delays COUNT                        prints each one's time from the stamp to the kernel's receipt, in ns
count DEVICE                        counts a group's datagrams; prints the total at each SIGUSR1
"""

import os
import signal
import socket
import struct
import sys
import time

GROUP, PORT = "239.255.77.2", 7701  # where the satellite sends its blocks
UNICAST_PORT = 7799
SO_TIMESTAMPNS = 35

sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
role, *arguments = sys.argv[1:]
if role == "send":
    port = PORT if arguments[0] == GROUP else UNICAST_PORT
    began = time.monotonic()
    for number in range(int(arguments[1])):
        time.sleep(max(0, began + number * float(arguments[2]) - time.monotonic()))
        sock.sendto(struct.pack("q", time.time_ns()).ljust(int(arguments[3])), (arguments[0], port))
elif role == "delays":
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sock.settimeout(10)
    sock.bind(("", UNICAST_PORT))
    print(flush=True)
    delays = []
    for _ in range(int(arguments[0])):
        data, ancillary, _, _ = sock.recvmsg(2048, 64)
        seconds, nanoseconds = struct.unpack("ll", ancillary[0][2])
        delays.append(seconds * 10**9 + nanoseconds - struct.unpack_from("q", data)[0])
    print(*delays)
else:
    heard, device = 0, socket.if_nametoindex(arguments[0])
    sock.setsockopt(
        socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, struct.pack("4s4xi", socket.inet_aton(GROUP), device)
    )
    sock.bind((GROUP, PORT))
    signal.signal(signal.SIGUSR1, lambda *_: os.write(1, b"%d\n" % heard))  # at once, as many share the pipe
    signal.alarm(300)
    print(flush=True)
    while sock.recv(2048):
        heard += 1
