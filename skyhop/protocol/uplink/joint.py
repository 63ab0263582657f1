"""Joint operations (Sistla, Wolfson, Huang, Section 7.2): several items read or written as one."""

import math
from bisect import insort
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterable, Mapping
from itertools import pairwise

JOINT_METHODS = ("joint-st", "joint-sw")
MAX_JOINT_WINDOW = 1000
JOINT_READ = "joint_read"  # a note for each read of a client whose reads may be joint: (items,)
JOINT_WRITE = "joint_write"  # a note for each write of several items: (items,)

Operations = Mapping[frozenset[str], float]  # the frequency with which each set of items is used together


def best_static_allocation(reads: Operations, writes: Operations) -> frozenset[str]:
    """Section 7.2: the items to hold, if a read of anything not held and a write of anything held cost 1.

    The paper tries every subset. The cost is that of a cut in source > reads > items > writes > sink, with
    the copies on the source's side, so a maximum flow finds the best one for any number of items.
    """
    source, sink = object(), object()
    room: defaultdict[Hashable, defaultdict[Hashable, float]] = defaultdict(lambda: defaultdict(float))
    for items, rate in reads.items():
        room[source]["read", items] = rate
        room["read", items].update(dict.fromkeys(sorted(items), math.inf))
    for items, rate in writes.items():
        room["write", items][sink] = rate
        for item in sorted(items):
            room[item]["write", items] = math.inf
    while True:
        parents: dict[Hashable, Hashable] = {source: source}
        queue: deque[Hashable] = deque([source])
        while queue and sink not in parents:
            node = queue.popleft()
            for other, left in room[node].items():
                if left > 0 and other not in parents:
                    parents[other] = node
                    queue.append(other)
        if sink not in parents:
            return frozenset(node for node in parents if isinstance(node, str))
        path: list[Hashable] = [sink]
        while path[-1] is not source:
            path.append(parents[path[-1]])
        flow = min(room[tail][head] for head, tail in pairwise(path))
        for head, tail in pairwise(path):
            room[tail][head] -= flow
            room[head][tail] += flow


class OperationWindow:
    """The last `size` reads and writes, and the best allocation for their counts.

    That is worked out again when it is asked for, if `recompute` operations have been entered since.
    """

    def __init__(self, size: int, recompute: int) -> None:
        self._size, self._recompute = size, recompute
        self._operations: list[tuple[float, bool, frozenset[str]]] = []
        self._entered = 0
        self._allocation: frozenset[str] = frozenset()

    def enter(self, at: float, is_read: bool, items: Iterable[str]) -> None:
        """A write is often heard of after reads that followed it, so `at` gives it its place."""
        insort(self._operations, (at, is_read, frozenset(items)), key=lambda operation: operation[0])
        del self._operations[: -self._size]
        self._entered += 1

    def allocation(self) -> frozenset[str]:
        if self._entered >= self._recompute:
            reads = Counter(items for _, is_read, items in self._operations if is_read)
            writes = Counter(items for _, is_read, items in self._operations if not is_read)
            self._allocation, self._entered = best_static_allocation(reads, writes), 0
        return self._allocation
