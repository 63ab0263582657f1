"""The origin's half of joint operations: one message for a read or a write, however many items it has."""

import math
from collections import OrderedDict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile

from skyhop.content import Content
from skyhop.protocol.node import Action
from skyhop.protocol.uplink import topics
from skyhop.protocol.uplink.joint import MAX_JOINT_WINDOW
from skyhop.protocol.uplink.messages import Address, Hold, JointPush, JointRead, JointReply, Write, post
from skyhop.protocol.uplink.timers import Timers

_REMEMBERED_ASKS = 1 << 14  # to tell a repeated answer from a first one
_SERIALS_PER_S = 1_000_000  # serial numbers follow the clock, so they go on rising after a restart


@dataclass(slots=True)
class _Holder:
    address: Address
    hold: Hold  # the latest
    pushed: dict[str, int] = field(default_factory=dict)  # the versions in the latest push
    silent_since: float | None = None  # the time of the oldest push not acknowledged


class JointSubscriptions:
    def __init__(self, contents: Mapping[str, Content], outbox: list[Action], timers: Timers) -> None:
        self._contents, self._outbox, self._timers = contents, outbox, timers
        self._holders: dict[str, _Holder] = {}  # by client
        self._writes: deque[tuple[int, float, tuple[str, ...]]] = deque(maxlen=MAX_JOINT_WINDOW)
        self._answered: OrderedDict[tuple[Address, int], None] = OrderedDict()

    def receive(self, now: float, address: Address, message: JointRead | Hold) -> bool:
        """False if no client would send this."""
        if message.window > MAX_JOINT_WINDOW:
            return False
        if isinstance(message, JointRead):
            self._read(now, address, message)
        elif 0.001 <= message.retry_s < message.lease_s:
            self._hold(now, address, message)
        else:
            return False
        return True

    def written(self, now: float, names: Sequence[str]) -> None:
        """These items were written, or withdrawn, in one operation."""
        serial = max(math.floor(now * _SERIALS_PER_S), self._writes[-1][0] if self._writes else 0) + 1
        self._writes.append((serial, now, tuple(names)))
        for holder in list(self._holders.values()):
            if any(name in holder.hold.held for name in names):
                self._push(now, holder, holder.hold.retry_s)

    def _read(self, now: float, address: Address, read: JointRead) -> None:
        versions = self._versions([*read.names, *read.held])
        data = self._data(versions, read.held | dict.fromkeys(read.names, 0))
        reply = JointReply(read.ask, read.asked_at, versions, data, self._unseen(now, read))
        self._send(address, reply, overhead=(address, read.ask) in self._answered)
        self._answered[address, read.ask] = None
        if len(self._answered) > _REMEMBERED_ASKS:
            self._answered.popitem(last=False)

    def _hold(self, now: float, address: Address, hold: Hold) -> None:
        holder = self._holders.setdefault(address.client, _Holder(address, hold))
        if (address.session, hold.ask) < (holder.address.session, holder.hold.ask):
            return
        holder.address, holder.hold, holder.silent_since = address, hold, None
        versions = self._versions(hold.held)
        if hold.confirm or self._has_news(holder, versions):
            self._push(now, holder, hold.retry_s)
        elif versions == hold.held:
            self._timers.cancel(("joint", address.client, "push"))

    def _has_news(self, holder: _Holder, versions: Mapping[str, int]) -> bool:
        """Whether the client neither has one of these versions, nor was sent it."""
        held, pushed = holder.hold.held, holder.pushed
        return any(version not in (held[name], pushed.get(name)) for name, version in versions.items())

    def _push(self, now: float, holder: _Holder, wait_s: float) -> None:
        """Bring all of a client's copies up to date, and again until it answers or its lease has run out."""
        hold, key = holder.hold, ("joint", holder.address.client, "push")
        self._timers.cancel(key)
        if holder.silent_since is not None and now - holder.silent_since >= hold.lease_s:
            del self._holders[holder.address.client]
            return
        versions = self._versions(hold.held)
        data = self._data(versions, hold.held)
        push = JointPush(hold.ask, hold.asked_at, versions, data, self._unseen(now, hold))
        self._send(holder.address, push, overhead=not self._has_news(holder, versions))
        holder.pushed = versions
        if versions != hold.held:
            holder.silent_since = now if holder.silent_since is None else holder.silent_since
            self._timers.set(key, now + wait_s, lambda at: self._push(at, holder, 2 * wait_s))

    def _versions(self, names: Iterable[str]) -> dict[str, int]:
        return {name: self._contents[name].entry.version if name in self._contents else 0 for name in names}

    def _data(self, versions: Mapping[str, int], held: Mapping[str, int]) -> dict[str, bytes]:
        return {name: self._contents[name].read() for name in versions if versions[name] > held[name]}

    def _unseen(self, now: float, question: JointRead | Hold) -> tuple[Write, ...]:
        newest = islice(reversed(self._writes), question.window)
        unseen = list(takewhile(lambda write: write[0] > question.seen, newest))
        return tuple((serial, now - at, names) for serial, at, names in reversed(unseen))

    def _send(self, address: Address, message: JointReply | JointPush, overhead: bool) -> None:
        post(self._outbox, topics.client_topic(address.client), address, message, overhead)
