"""Ctrl-C, SIGTERM and a hang-up all end a run in order, and none can cut short the saving of its results."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REPEAT_S = 0.5  # a closing terminal sends two hang-ups, and the first must reach `hold` undisturbed


class Interrupts:
    """Each of the signals raises KeyboardInterrupt, until `hold`. Then it is only noted, in `held`."""

    def __init__(self) -> None:
        self.held = False
        self._holding, self._quiet_until = False, 0.0

    def hold(self) -> None:
        self._holding = True

    def handle(self, number: int, frame: FrameType | None) -> None:
        if self._holding:
            self.held = True
        elif time.monotonic() > self._quiet_until:
            self._quiet_until = time.monotonic() + _REPEAT_S
            raise KeyboardInterrupt


@contextmanager
def catching_interrupts() -> Iterator[Interrupts]:
    """A signal that is ignored, as under nohup, or that the caller handles in its own way, is left alone."""
    interrupts, before = Interrupts(), {}
    if threading.current_thread() is threading.main_thread():
        for number in _ENDINGS:
            handler = signal.getsignal(number)
            outer = isinstance(getattr(handler, "__self__", None), Interrupts)  # of another open testbed
            if outer or handler in (signal.SIG_DFL, signal.default_int_handler):
                before[number] = signal.signal(number, interrupts.handle)
    try:
        yield interrupts
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in before.items():
                if signal.getsignal(number) == interrupts.handle:
                    signal.signal(number, handler)
