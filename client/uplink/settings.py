"""What a user tells an uplink client."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from skyhop.arrays import Floats, Ints
from skyhop.client.uplink.freshness import PLANNERS, Problem
from skyhop.errors import InputError
from skyhop.protocol.cache import Capacity
from skyhop.protocol.uplink.costs import Costs
from skyhop.protocol.uplink.joint import JOINT_METHODS, MAX_JOINT_WINDOW, Operations
from skyhop.protocol.uplink.rates import check_per_item
from skyhop.protocol.uplink.window import METHODS, Method

POLICIES = (*METHODS, *JOINT_METHODS, *PLANNERS, "overhear", "pull")
DEFAULT_LEASE_S = 30.0


@dataclass(frozen=True, eq=False, kw_only=True)
class UplinkSettings:
    policy: str
    names: Sequence[str]
    sizes: Ints
    popularity: Floats  # weights
    updates_per_s: Floats
    requests_per_s: float  # of this client alone
    capacity: Capacity = field(default_factory=Capacity)
    costs: Costs = field(default_factory=Costs)
    window: int | None = None  # k of sw and joint-sw; m of t1 and t2
    recompute: int | None = None  # joint-sw: the operations between two choices, by default 1
    hold: frozenset[str] | None = None  # joint-st: the items, by default the best
    joint_reads: Operations | None = None  # of this client alone; `popularity` then counts each item read
    joint_writes: Operations | None = None  # and `updates_per_s` each item written
    lease_s: float | None = None  # by default DEFAULT_LEASE_S for replica allocation, else unlimited
    retry_s: float = 1.0
    cell: str = "cell"
    users: int = 1  # the clients in the cell
    index: int = 0  # which of them this is
    seed: int = 0
    incarnation: int = 0  # differs after each restart

    def __post_init__(self) -> None:
        if self.policy not in POLICIES:
            raise InputError(f"uplink.policy: {self.policy!r} is not one of {', '.join(POLICIES)}")
        if self.policy in METHODS:
            _ = self.method
        for key, values in (
            ("catalogue.size", self.sizes),
            ("requests.weights", self.popularity),
            ("catalogue.updates.rates", self.updates_per_s),
        ):
            check_per_item(key, values, len(self.names))
        if not self.popularity.sum() > 0:
            raise InputError("requests.weights: no item is ever requested; give one a weight above 0")
        if not 0 <= self.requests_per_s < math.inf:
            raise InputError(f"requests.rate: {self.requests_per_s} is not a rate; use 0/s or more")
        if self.policy in PLANNERS and self.costs.check == 0:
            raise InputError("uplink.costs.check: free checks have no best rate; use a cost above 0")
        if not 0.001 <= self.retry_s < math.inf:
            raise InputError(f"uplink.retry: {self.retry_s:g}s is out of range; use 1ms or more")
        if self.lease_s == math.inf or not self.trust_s > self.retry_s:
            raise InputError(
                f"uplink.lease: {self.trust_s:g}s is out of range; "
                f"use a finite time longer than uplink.retry ({self.retry_s:g}s)"
            )
        if not 0 <= self.index < self.users:
            raise InputError(f"uplink: there is no client {self.index + 1} in a cell of {self.users}")
        self._check_joint()

    def _check_joint(self) -> None:
        for key, policy in ("hold", "joint-st"), ("recompute", "joint-sw"):
            if getattr(self, key) is not None and self.policy != policy:
                raise InputError(f"uplink.{key}: has no effect with policy {self.policy}; it is for {policy}")
        if self.policy not in JOINT_METHODS:
            return
        if self.costs.model != "connection":
            raise InputError(
                f"uplink.costs.model: policy {self.policy} counts connections; write 'model: connection'"
            )
        if self.policy == "joint-st" and self.window is not None:
            raise InputError("uplink.window: has no effect with policy joint-st; it is for joint-sw")
        if self.policy == "joint-sw" and not 1 <= (self.window or 0) <= MAX_JOINT_WINDOW:
            raise InputError(
                f"uplink.window: policy joint-sw needs one of 1 to {MAX_JOINT_WINDOW} operations"
            )
        if self.recompute is not None and self.recompute < 1:
            raise InputError("uplink.recompute: is a count of operations; use 1 or more")
        wanted = self.popularity > 0
        if self.hold is not None:
            wanted = np.array([name in self.hold for name in self.names])
        if not self.capacity.holds(count := int(wanted.sum()), int(self.sizes[wanted].sum())):
            raise InputError(
                f"clients.cache: policy {self.policy} needs room for every item that it may hold; use {count}"
            )

    @property
    def reads(self) -> Operations:
        """How often this client reads each set of items."""
        return self.joint_reads or self._one_by_one(self.reads_per_s)

    @property
    def writes(self) -> Operations:
        return self.joint_writes or self._one_by_one(self.updates_per_s)

    @property
    def operations_per_s(self) -> float:
        """This client's reads and the origin's writes. A joint operation counts once."""
        reads = sum(self.joint_reads.values()) if self.joint_reads else self.requests_per_s
        writes = sum(self.joint_writes.values()) if self.joint_writes else float(self.updates_per_s.sum())
        return reads + writes

    def _one_by_one(self, rates: Floats) -> Operations:
        return {
            frozenset([name]): rate for name, rate in zip(self.names, rates.tolist(), strict=True) if rate
        }

    @property
    def method(self) -> Method:
        """The allocation method of a policy in `METHODS`."""
        if self.policy in ("st1", "st2"):
            return Method(self.policy)
        if self.window is None:
            raise InputError(f"uplink.window: policy {self.policy} needs one, such as 'window: 9'")
        return Method(self.policy, self.window)

    @property
    def pays_for_staleness(self) -> bool:
        return self.policy in PLANNERS or self.policy == "overhear"

    @property
    def trust_s(self) -> float:
        """The lease in force: how long after asking the origin the client relies on the answer."""
        if self.lease_s is not None:
            return self.lease_s
        return DEFAULT_LEASE_S if self.policy in (*METHODS, *JOINT_METHODS) else math.inf

    @property
    def reads_per_s(self) -> Floats:
        return np.asarray(self.popularity * (self.requests_per_s / self.popularity.sum()))

    @property
    def problem(self) -> Problem:
        return Problem(self.reads_per_s, self.updates_per_s, self.sizes, self.capacity, self.costs)
