"""How a slow part of planning shows its progress. By default it shows none; the commands show a bar."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar

# Takes a title, the whole amount of work and what is counted. Its result takes the work done, and the count.
ProgressDisplay = Callable[[str, float, str], AbstractContextManager[Callable[[float, int], None]]]


def no_display(title: str, total: float, unit: str) -> AbstractContextManager[Callable[[float, int], None]]:
    return nullcontext(lambda done, count: None)


progress_display = ContextVar[ProgressDisplay]("progress_display", default=no_display)
