"""Watches a daemon's adapters, its sending and its signal. Each loss and each return is logged once."""

import errno
import fcntl
import logging
import os
import socket
import struct
from collections import Counter, deque
from collections.abc import Mapping, Sequence

from skyhop.protocol.reception import Reception
from skyhop.runtime.multicast import MulticastSocket

CHECK_GAP_S = 0.25

_SIOCGIFFLAGS, _IFF_UP, _IFF_RUNNING = 0x8913, 0x1, 0x40
_REFUSALS_IN_A_ROW = 3
_FULL_QUEUE = (errno.EAGAIN, errno.ENOBUFS)
_REJOIN_GAP_S = 5.0  # while there is no signal, as a replug may fall between two checks
_STRAINED_SHARE = 0.05  # of the frames or the airtime between two checks
_STRAINED_CHECKS, _RECENT_CHECKS = 6, 16

log = logging.getLogger(__name__)


def adapter_state(probe: socket.socket, device: str) -> tuple[int, str | None]:
    """The interface's index, and what is wrong with it."""
    try:
        index = socket.if_nametoindex(device)
        (flags,) = struct.unpack_from(
            "H", fcntl.ioctl(probe, _SIOCGIFFLAGS, device.encode().ljust(40, b"\0")), 16
        )
    except OSError:
        return 0, "it is gone"
    return (
        index,
        "it is down" if not flags & _IFF_UP else None if flags & _IFF_RUNNING else "it has no carrier",
    )


class Outage:
    """Something that can be lost, and come back."""

    def __init__(self, what: str, counter: str, counters: Counter[str]) -> None:
        self.since: float | None = None
        self._what, self._counter, self._counters = what, counter, counters
        counters[counter] += 0

    def begin(self, at: float, cause: str) -> None:
        if self.since is None:
            self.since = at
            self._counters[self._counter] += 1
            log.warning("%s is lost: %s", self._what, cause)

    def end(self, now: float) -> None:
        if self.since is not None:
            log.info("%s is back, after %.0f s", self._what, now - self.since)
            self.since = None


class Overload:
    """Work that is being left undone. One stall does not count, and the warning is given only once."""

    def __init__(self, warning: str) -> None:
        self._warning, self._warned = warning, False
        self._missed = self._total = 0.0
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RECENT_CHECKS)

    def check(self, missed: float, total: float) -> None:
        """Both are running totals."""
        self._recent.append((missed - self._missed, total - self._total))
        self._missed, self._total = missed, total
        strained = [each for each in self._recent if each[0] > _STRAINED_SHARE * each[1]]
        if len(strained) >= _STRAINED_CHECKS and not self._warned:
            self._warned = True
            share = sum(part for part, _ in strained) / sum(max(each) for each in strained)
            log.warning("cannot keep up: %s", self._warning.format(f"{share:.0%}"))


class _Adapter:
    def __init__(self, sockets: list[MulticastSocket], counters: Counter[str]) -> None:
        self.device, self._sockets = sockets[0].device, sockets
        self.outage = Outage(f"the adapter {self.device}", "adapter_losses", counters)
        self._sending = Outage(f"sending on {self.device}", "sending_losses", counters)
        self._refusals = Overload("the interface refuses {} of the frames; lower --rate")
        self._index = adapter_state(sockets[0].socket, self.device)[0]
        self._sent = self._unsent = self._unsent_in_a_row = self._shed = 0

    def check(self, now: float) -> None:
        index, fault = adapter_state(self._sockets[0].socket, self.device)
        if fault or index != self._index:
            self.outage.begin(now, fault or "it was replaced")
        if not fault and self.outage.since is not None and self.rejoin():
            self._index = index
            self.outage.end(now)
        self._check_sending(now)

    def rejoin(self) -> bool:
        try:
            for sock in self._sockets:
                sock.rejoin()
        except OSError:
            return False
        return True

    def _check_sending(self, now: float) -> None:
        sent, unsent = sum(sock.sent for sock in self._sockets), sum(sock.unsent for sock in self._sockets)
        error = max(self._sockets, key=lambda sock: sock.unsent).send_error
        if sent > self._sent:
            self._unsent_in_a_row = 0
            self._sending.end(now)
            self._shed += (unsent - self._unsent) * (error in _FULL_QUEUE)
        else:
            self._unsent_in_a_row += unsent - self._unsent
            if self._unsent_in_a_row >= _REFUSALS_IN_A_ROW:
                self._sending.begin(now, os.strerror(error))
        self._sent, self._unsent = sent, unsent
        self._refusals.check(self._shed, sent + self._shed)


class Health:
    """Call `check` every CHECK_GAP_S. A listener's first socket is the one that hears the broadcast."""

    def __init__(
        self,
        sockets: Sequence[MulticastSocket],
        node_counters: Mapping[str, int],
        reception: Reception | None,
    ) -> None:
        self.counters: Counter[str] = Counter()
        self._sockets, self._node_counters, self._reception = sockets, node_counters, reception
        self._adapters = [
            _Adapter([sock for sock in sockets if sock.device == device], self.counters)
            for device in dict.fromkeys(sock.device for sock in sockets)
        ]
        self._signal = Outage("the signal", "signal_losses", self.counters)
        self._rejoin_at = _REJOIN_GAP_S
        self._late = Overload("this host leaves {} of the airtime unused; lower --rate")
        self._overflow = Overload("this host drops {} of the frames that reach it; lower the sender's --rate")

    @property
    def adapters_up(self) -> bool:
        return all(adapter.outage.since is None for adapter in self._adapters)

    def check(self, now: float) -> None:
        for adapter in self._adapters:
            adapter.check(now)
        self._late.check(self._node_counters.get("lost_airtime_us", 0) / 1e6, now)
        if reception := self._reception:
            dropped = self._sockets[0].overflows
            self._overflow.check(dropped, dropped + reception.frames)
            self._check_signal(now, reception)

    def _check_signal(self, now: float, reception: Reception) -> None:
        if reception.has_signal(now):
            self._signal.end(now)
            return
        if reception.heard_at is not None:
            self._signal.begin(reception.heard_at, f"nothing was heard for {now - reception.heard_at:.0f} s")
        if now >= self._rejoin_at:
            self._rejoin_at = now + _REJOIN_GAP_S
            self._adapters[0].rejoin()
