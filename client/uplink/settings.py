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
from skyhop.protocol.uplink.rates import check_per_item
from skyhop.protocol.uplink.window import METHODS, Method

POLICIES = (*METHODS, *PLANNERS, "overhear", "pull")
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
    window: int | None = None  # k of sw; m of t1 and t2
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
        return DEFAULT_LEASE_S if self.policy in METHODS else math.inf

    @property
    def reads_per_s(self) -> Floats:
        return np.asarray(self.popularity * (self.requests_per_s / self.popularity.sum()))

    @property
    def problem(self) -> Problem:
        return Problem(self.reads_per_s, self.updates_per_s, self.sizes, self.capacity, self.costs)
