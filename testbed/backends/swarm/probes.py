"""The hub's questions to a host, by UDP across the overlay: are you there, and what do your clocks say?"""

import contextlib
import socket
import struct
import threading
import time

from skyhop.testbed.backends.swarm.clocks import ClockSample

PROBE_PORT = 7701
_PROBES, _WAIT_S, _MOST_MISSED = 8, 0.5, 2
_GIVE_UP_S = 30
_QUESTION, _ANSWER = struct.Struct("!q"), struct.Struct("!qqq")


def answer_probes() -> None:
    """From a thread, so that a busy event loop delays no answer."""
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("", PROBE_PORT))

    def answer() -> None:
        while True:
            with contextlib.suppress(OSError, struct.error):
                question, asker = sock.recvfrom(_QUESTION.size)
                clocks = time.monotonic_ns(), time.time_ns()
                sock.sendto(_ANSWER.pack(*_QUESTION.unpack(question), *clocks), asker)

    threading.Thread(target=answer, daemon=True).start()


def probe(address: str) -> list[ClockSample]:
    """Blocks for a second if there is no answer."""
    samples: list[ClockSample] = []
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.settimeout(_WAIT_S)
        for sent in range(_PROBES):
            if sent - len(samples) == _MOST_MISSED:
                break
            with contextlib.suppress(OSError, struct.error):
                sock.sendto(_QUESTION.pack(time.monotonic_ns()), (address, PROBE_PORT))
                asked_ns, monotonic_ns, wall_ns = _ANSWER.unpack(sock.recv(_ANSWER.size))
                samples.append(ClockSample(asked_ns, monotonic_ns, wall_ns, time.monotonic_ns()))
    return samples


def give_up_when_cut_off(sock: socket.socket) -> None:
    """TCP would otherwise wait for ever on a host that has gone without a word."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _GIVE_UP_S // 2)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, _GIVE_UP_S // 6)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _GIVE_UP_S * 1000)
