"""What a stand-alone client tells its gateway of the reception, for the index and the metrics."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

MirrorState = Literal["written", "waiting", "failed", "excluded"]


class ItemStatus(NamedTuple):
    progress: float  # 1 once the item is held whole
    mirror: MirrorState | None = None  # None: there is no mirror
    problem: str | None = None  # why it failed


@dataclass(frozen=True)
class Status:
    adapter: bool
    signal: bool
    last_heard: float | None  # seconds since 1970, or None for never
    last_heard_ago_s: float | None
    items: Mapping[str, ItemStatus]
    counters: Mapping[str, float]  # besides the node's own

    @property
    def held(self) -> int:
        return sum(item.progress == 1 for item in self.items.values())
