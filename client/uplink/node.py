"""A client with an uplink, around an optional broadcast client."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from skyhop.client.uplink.fetcher import Fetcher
from skyhop.client.uplink.freshness import PLANNERS
from skyhop.client.uplink.joint import JointReplicas
from skyhop.client.uplink.planned import Checking, Overhearing
from skyhop.client.uplink.pull import Deadlines, WaitEstimator
from skyhop.client.uplink.replicas import Replicas
from skyhop.client.uplink.settings import UplinkSettings
from skyhop.content import Store
from skyhop.protocol.node import Node, NotFound, Request, Served
from skyhop.protocol.uplink.joint import JOINT_METHODS
from skyhop.protocol.uplink.messages import decode
from skyhop.protocol.uplink.window import METHODS

if TYPE_CHECKING:
    from skyhop.protocol.wire import Beacon, Block, Packet

_POLICIES: dict[str, type[Fetcher]] = {
    **dict.fromkeys(METHODS, Replicas),
    **dict.fromkeys(JOINT_METHODS, JointReplicas),
    **dict.fromkeys(PLANNERS, Checking),
    "overhear": Overhearing,
    "pull": Fetcher,
}


class UplinkClient(Node):
    """Under `pull`, requests go to `broadcast` first. Under the other policies the uplink alone answers
    them, as in the papers, and `broadcast` goes on serving its peers."""

    def __init__(
        self, name: str, settings: UplinkSettings, store: Store, broadcast: Node | None = None
    ) -> None:
        super().__init__(name)
        self.broadcast = broadcast
        if broadcast:
            self.counters = broadcast.counters
        self._policy = policy = _POLICIES[settings.policy](name, settings, store, self.counters)
        self.outbox, self.topics = policy.outbox, policy.topics
        self._deadlines: Deadlines | None = None
        self._waiting: dict[int, Request] = {}  # on the broadcast
        if broadcast and settings.policy == "pull":
            if not isinstance(broadcast, WaitEstimator):
                raise TypeError("pull needs a broadcast client with expected_wait and asking_peers")
            self._deadlines = Deadlines(broadcast, policy.timers, settings.retry_s, policy.request)

    def start(self, now: float) -> None:
        if self.broadcast:
            self.broadcast.start(now)
        self._policy.start(now)
        self._settle(now)

    def hear(self, now: float, interface: str, packet: Packet) -> None:
        if self.broadcast:
            self.broadcast.hear(now, interface, packet)
            self._settle(now)

    def overhear(self, at: float, interface: str, packet: Beacon | Block) -> None:
        if self.broadcast:
            self.broadcast.overhear(at, interface, packet)

    def receive(self, now: float, topic: str, payload: bytes) -> None:
        if (decoded := decode(payload)) is None:
            self.counters["uplink_malformed"] += 1
            return
        address, message = decoded
        before = len(self.outbox)
        if address == self._policy.address:
            self._policy.receive(now, message)
        else:
            self._policy.overhear(message)
        if self._waiting:
            for action in self.outbox[before:]:
                if isinstance(action, (Served, NotFound)):
                    self._withdraw(now, action.request)
        self._settle(now)

    def wake(self, now: float) -> None:
        if self.broadcast and self.broadcast.wake_at <= now:
            self.broadcast.wake(now)
            self._settle(now)
        self._policy.timers.fire(now)
        self._settle(now)

    def request(self, now: float, request: Request) -> None:
        if self.broadcast and self._deadlines:
            self._waiting[request.id] = request
            self.broadcast.request(now, request)
            self._settle(now)
            if request.id in self._waiting:
                self._deadlines.watch(now, request)
        else:
            self._policy.request(now, request)
        self._settle(now)

    def request_together(self, now: float, requests: Sequence[Request]) -> None:
        """A joint read. The policies that know only single items take each on its own."""
        if isinstance(self._policy, JointReplicas):
            self._policy.read(now, requests)
            self._settle(now)
        else:
            for request in requests:
                self.request(now, request)

    def cancel(self, now: float, request: Request) -> None:
        self._policy.cancel(now, request)
        self._withdraw(now, request.id)
        self._settle(now)

    def _withdraw(self, now: float, request_id: int) -> None:
        if self.broadcast and self._deadlines and (request := self._waiting.pop(request_id, None)):
            self._deadlines.forget(request_id)
            self.broadcast.cancel(now, request)

    def _settle(self, now: float) -> None:
        """Pass on what the broadcast client did, and work out when to wake."""
        if self.broadcast is None:
            self.wake_at = self._policy.timers.next_at()
            return
        for action in self.broadcast.take():
            if isinstance(action, (Served, NotFound)):
                self._answered(now, action)
            else:
                self.outbox.append(action)
        if self._deadlines:
            self._deadlines.review_searches(now)
        self.wake_at = min(self._policy.timers.next_at(), self.broadcast.wake_at)
        self.tuned, self.filter = self.broadcast.tuned, self.broadcast.filter

    def _answered(self, now: float, answer: Served | NotFound) -> None:
        """If the broadcast has only an older version, or no such item, the origin has the last word."""
        if self._deadlines and (request := self._waiting.pop(answer.request, None)):
            self._deadlines.forget(request.id)
            if isinstance(answer, Served) and self._policy.serve(answer):
                self._policy.cancel(now, request)
            else:
                self._policy.request(now, request)
