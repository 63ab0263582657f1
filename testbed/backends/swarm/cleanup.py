"""Removes one run's services, and then all else with its label. It is run like `docker.cleanup`."""

import contextlib
import select
import subprocess
import sys

from skyhop.testbed.backends.docker import cleanup

_PATIENCE_S, _CLIENTS_S = 120.0, 20.0


def main(run: str, clients: int) -> str | None:
    sys.stdin.read()
    select.select([clients], [], [], _CLIENTS_S)
    listing = ["docker", "service", "ls", "--quiet", f"--filter=label={cleanup.RUN_LABEL}={run}"]
    with contextlib.suppress(subprocess.SubprocessError):  # the network then stays, and that is reported
        if services := subprocess.check_output(listing, text=True, timeout=_PATIENCE_S).split():
            subprocess.run(["docker", "service", "rm", *services], capture_output=True, timeout=_PATIENCE_S)
    return cleanup.main(run, clients, "the next run on this manager removes what is left")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2])))
