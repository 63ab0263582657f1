"""What every command expects of its standard output and error."""

import io
import logging
import sys


def prepare_streams() -> None:
    """Escape what the terminal cannot encode, and show a line on each input file that is read."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")
    readings = logging.getLogger("skyhop.testbed.scenario.plan.recordings")
    if not readings.handlers:
        readings.addHandler(logging.StreamHandler())
        readings.setLevel(logging.INFO)
        readings.propagate = False
