"""Replica allocation (Sistla, Wolfson, Huang): whether the mobile holds a copy, given the last requests.

A window is an integer whose lowest bit is the latest request: 1 for a read, 0 for a write. It starts at 0.
"""

from dataclasses import dataclass

from skyhop.errors import InputError

METHODS = ("st1", "st2", "sw", "t1", "t2")
MAX_WINDOW = 63  # so that a window travels as one integer


@dataclass(frozen=True, slots=True)
class Method:
    """ST1 never holds a copy and ST2 always does. SW_k holds one when most of the last k requests were
    reads, T1_m when all of the last m were, and T2_m when any was."""

    name: str
    size: int = 1

    def __post_init__(self) -> None:
        if self.name not in METHODS:
            raise InputError(f"uplink.policy: {self.name!r} is not one of {', '.join(METHODS)}")
        if not 1 <= self.size <= MAX_WINDOW:
            raise InputError(f"uplink.window: {self.size} is out of range; use 1 to {MAX_WINDOW}")
        if self.name == "sw" and self.size % 2 == 0:
            raise InputError(
                f"uplink.window: {self.size} is even, so reads and writes could tie; "
                f"use {self.size - 1} or {self.size + 1}"
            )

    def __str__(self) -> str:
        return self.name.upper() + ("" if self.static else f"_{self.size}")

    @property
    def static(self) -> bool:
        return self.name in ("st1", "st2")

    @property
    def invalidates(self) -> bool:
        """Every write ends the copy, so the origin sends an invalidation in place of the data."""
        return self.name == "t1" or (self.size == 1 and not self.static)

    def holds(self, window: int) -> bool:
        if self.name == "sw":
            return 2 * window.bit_count() > self.size
        if self.name == "t1":
            return window.bit_count() == self.size
        if self.name == "t2":
            return window != 0
        return self.name == "st2"

    def after_read(self, window: int) -> int:
        return (window << 1 | 1) & ((1 << self.size) - 1)

    def after_writes(self, window: int, writes: int) -> int:
        return (window << min(writes, self.size)) & ((1 << self.size) - 1)
