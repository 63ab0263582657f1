"""Removes what bears one run's label: `python -m skyhop.testbed.backends.docker.cleanup RUN DESCRIPTOR`.

It begins when its standard input closes, which even SIGKILL of the launcher brings about. DESCRIPTOR is a
pipe that the run's Docker clients hold open: until it closes, one of them may still make a container.
"""

import select
import subprocess
import sys
import time

RUN_LABEL = "org.skyhop.run"
_PATIENCE_S = 180.0
_GRACE_S = 20.0  # for containers to end by themselves, and for the engine to let go of their network


def _docker(*arguments: str) -> str:
    return subprocess.run(
        ["docker", *arguments], capture_output=True, text=True, check=True, timeout=_PATIENCE_S
    ).stdout


def main(run: str, clients: int, remedy: str = "") -> str | None:
    sys.stdin.read()
    label = f"--filter=label={RUN_LABEL}={run}"
    deadline, problem = time.monotonic() + _PATIENCE_S, "a Docker client hangs"
    while time.monotonic() < deadline:
        if idle := select.select([clients], [], [], _GRACE_S)[0]:
            deadline = min(deadline, time.monotonic() + _GRACE_S)
        try:
            if containers := _docker("ps", "--all", "--quiet", label).split():
                _docker("rm", "--force", "--volumes", *containers)
            if idle:
                if not (networks := _docker("network", "ls", "--quiet", label).split()):
                    return None
                _docker("network", "rm", *networks)  # a swarm's is still listed for a moment
        except (subprocess.SubprocessError, OSError) as error:  # mostly, a removal is already under way
            problem = " ".join(str(getattr(error, "stderr", None) or error).split())
            time.sleep(0.5)
    remedy = remedy or f"restart the engine, then: docker network prune {label}"
    return f"cannot clean up ({problem}); {remedy}"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2])))
