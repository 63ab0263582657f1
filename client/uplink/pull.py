"""Push and pull together: wait for the cache, peers and the broadcast while they would be in time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from skyhop.protocol.node import Request
from skyhop.protocol.uplink.timers import Timers


@runtime_checkable
class WaitEstimator(Protocol):
    """What `pull` needs to know from the broadcast client."""

    def expected_wait(self, now: float, name: str) -> float:
        """Seconds until the broadcast completes the item: 0 if it is cached, infinity if unknown."""

    def asking_peers(self, name: str) -> bool:
        """Whether a search among the peers is under way."""


@dataclass(slots=True)
class _Watched:
    request: Request
    due_at: float


class Deadlines:
    """Watches requests that wait for the broadcast, and calls `pull` for those that would be late.

    `margin_s` is the time allowed for the uplink's round trip.
    """

    def __init__(
        self, forecast: WaitEstimator, timers: Timers, margin_s: float, pull: Callable[[float, Request], None]
    ) -> None:
        self._forecast = forecast
        self._timers = timers
        self._margin_s = margin_s
        self._pull = pull
        self._with_peers: dict[int, _Watched] = {}

    def watch(self, now: float, request: Request) -> None:
        if request.deadline_s is not None:
            self._review(now, _Watched(request, now + request.deadline_s))

    def forget(self, request_id: int) -> None:
        self._with_peers.pop(request_id, None)
        self._timers.cancel(("deadline", request_id))

    def review_searches(self, now: float) -> None:
        """Decide again on the requests whose search among the peers has failed."""
        for watched in list(self._with_peers.values()):
            if not self._forecast.asking_peers(watched.request.name):
                self._review(now, watched)

    def _review(self, now: float, watched: _Watched) -> None:
        request, last_chance = watched.request, watched.due_at - self._margin_s
        self.forget(request.id)
        if now < last_chance and self._forecast.asking_peers(request.name):
            self._with_peers[request.id] = watched
            again_at = last_chance
        else:
            arrival = now + self._forecast.expected_wait(now, request.name)
            if arrival > watched.due_at or now >= watched.due_at:
                return self._pull(now, request)
            # A block may be lost, so look again just after the item should have come.
            again_at = min(arrival + self._margin_s, last_chance if now < last_chance else watched.due_at)
        self._timers.set(("deadline", request.id), again_at, lambda at: self._review(at, watched))
