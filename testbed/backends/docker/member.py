"""A node or an arbiter, in its container. The arguments are its name, incarnation and plan mark."""

import sys

import numpy as np

from skyhop.errors import SkyhopError
from skyhop.testbed.backends.docker.uploads import LAUNCH_FILE, plan_mark
from skyhop.testbed.backends.live.launch import Launch, run_process
from skyhop.testbed.scenario.plan.plan import Plan


def check_mark(plan: Plan, name: str, mark: str) -> None:
    if plan_mark(plan, name) != mark:
        raise SkyhopError(
            "the container plans other items or requests than the launcher; do not change input files "
            f"during a run, and use the same numpy as the image, which has {np.__version__}"
        )


async def main(name: str, incarnation: str, mark: str) -> None:
    launch = Launch.from_json(LAUNCH_FILE.read_bytes())
    launch.path.mkdir(parents=True, exist_ok=True)
    plan = launch.plan()
    check_mark(plan, name, mark)
    if name in launch.arbiters:
        from skyhop.testbed.backends.live.arbiter import Arbiter

        await Arbiter(launch, plan, name, launch.arbiters[name]).run()
    else:
        from skyhop.testbed.backends.live.node import LiveNode

        await LiveNode(launch, plan, plan.sites[name], int(incarnation)).run()


if __name__ == "__main__":
    run_process(main(*sys.argv[1:]))
