"""Two passes with an outage between them, and a program in a live testbed that knows nothing of either."""

import subprocess
import sys
import time

import numpy as np
from orbit_cases import EQUATOR, LIGHT_M_S, crossing_the_mask, scenario, seen

import skyhop

_RATE_BPS, _FRAME_BYTES, _GAP_S = 10e6, 64, 0.02
SEND = f"""
import socket, sys, time
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
while (now := time.time()) < float(sys.argv[1]):
    sock.sendto(repr(now).ljust({_FRAME_BYTES - 42}).encode(), ("10.1.255.255", 7799))
    print(now)
    time.sleep({_GAP_S})
"""
LISTEN = """
import socket, struct, sys, time
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
sock.bind(("", 7799))
sock.settimeout(0.2)
print(flush=True)
while time.time() < float(sys.argv[1]):
    try:
        data, ancillary, _, _ = sock.recvmsg(100, 64)
    except TimeoutError:
        continue
    seconds, nanoseconds = struct.unpack("ll", ancillary[0][2])
    print(float(data), seconds + nanoseconds / 1e9)
"""


class TwoPasses:
    """A satellite 500 km up sets at `set_s`, and one 3,000 km up rises at `rise_s`."""

    def __init__(self, folder, set_s, rise_s, until_s):
        self.set_s, self.rise_s, self.until_s = set_s, rise_s, until_s
        self._low = crossing_the_mask("LOW", 1, 500, set_s, rising=False)
        self._high = crossing_the_mask("HIGH", 2, 3000, rise_s, rising=True)
        self.scenario = scenario(folder, [self._low, self._high], EQUATOR, f"{until_s}s")

    def delay_s(self, time_s):
        """By PyEphem."""
        satellite = self._low if time_s < (self.set_s + self.rise_s) / 2 else self._high
        return seen(satellite, EQUATOR, time_s)[2] / LIGHT_M_S

    def probe(self, out):
        """When each datagram was sent, and its delay less its airtime, which is NaN if it never came.

        The satellite's own process is ended, so that no datagram waits behind its broadcast.
        """
        changes = {"satellite.rate": f"{_RATE_BPS:.0f}bit", "cells.a.requests": None}
        with skyhop.Testbed(self.scenario, out=out, changes=changes, report=False) as testbed:
            zero = min(-testbed.now + time.time() for _ in range(5))
            testbed.kill("satellite")
            listen = testbed.command("a-1", [sys.executable, "-Sc", LISTEN, zero + self.until_s + 0.5])
            with (out / "heard").open("w+") as heard, subprocess.Popen(listen, stdout=heard):
                while not (out / "heard").stat().st_size and testbed.now < self.until_s:
                    time.sleep(0.02)
                sent = testbed.exec(
                    "satellite", [sys.executable, "-Sc", SEND, zero + self.until_s], check=True
                )
        arrivals = dict(np.array((out / "heard").read_text().split(), float).reshape(-1, 2))
        sent_at = np.array(sent.stdout.split(), float)
        delays_s = np.array([arrivals.get(at, np.nan) - at for at in sent_at])
        return sent_at - zero, delays_s - 8 * _FRAME_BYTES / _RATE_BPS
