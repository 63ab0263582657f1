"""What became of a user's programs, as summary.json lists it."""

from dataclasses import dataclass
from typing import Literal

ProgramState = Literal["not started", "running", "finished", "failed", "stopped", "killed"]


@dataclass
class ProgramOutcome:
    """`stopped` and `killed` are the testbed's own doing at its end, by SIGTERM and by SIGKILL."""

    node: str
    run: str | list[str]
    output: str  # a path within the result folder
    status: int | None = None  # as a shell gives it: 128 plus the number, for a signal
    state: ProgramState = "not started"
    started_s: float | None = None
    ended_s: float | None = None
