"""What every command expects of its standard output and error."""

import contextlib
import io
import logging
import sys


class _Remarks(logging.Handler):
    """Writes to whatever standard error is by then, since a progress bar puts its own in place."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            print(record.getMessage(), file=sys.stderr, flush=True)


def prepare_streams() -> None:
    """Escape what the terminal cannot encode, and show what a run reads, needs and tries."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")
    for name in ("scenario.plan.recordings", "scenario.plan.needs", "api.auto_speed"):
        logger = logging.getLogger(f"skyhop.testbed.{name}")
        if not logger.handlers:
            logger.addHandler(_Remarks())
            logger.setLevel(logging.INFO)
            logger.propagate = False
