"""A node or an arbiter on a host of the swarm. The arguments are its name, incarnation and plan mark."""

import json
import sys

from skyhop.runtime.clock import Clock
from skyhop.testbed.backends.docker.member import check_mark
from skyhop.testbed.backends.docker.uploads import LAUNCH_FILE
from skyhop.testbed.backends.live.launch import Launch, run_process
from skyhop.testbed.backends.live.node import LiveNode
from skyhop.testbed.backends.swarm.arbiter import HostArbiter
from skyhop.testbed.backends.swarm.clocks import ClockFile, HostClock
from skyhop.testbed.backends.swarm.placement import SHARES_FILE, Share
from skyhop.testbed.scenario.plan.plan import Plan


class HostNode(LiveNode):
    def _start(self, clock: Clock) -> None:
        assert self._member.state.epoch_s is not None
        super()._start(HostClock(self._member.state.epoch_s, clock.speed, ClockFile()))


def read_shares() -> list[Share]:
    return [Share(*values) for values in json.loads(SHARES_FILE.read_bytes())]


async def run_member(launch: Launch, plan: Plan, name: str, incarnation: str, mark: str) -> None:
    launch.path.mkdir(parents=True, exist_ok=True)
    check_mark(plan, name, mark)
    if name in plan.sites:
        await HostNode(launch, plan, plan.sites[name], int(incarnation)).run()
    else:
        await HostArbiter(launch, plan, name, read_shares()).run()


async def main(name: str, incarnation: str, mark: str) -> None:
    launch = Launch.from_json(LAUNCH_FILE.read_bytes())
    await run_member(launch, launch.plan(), name, incarnation, mark)


if __name__ == "__main__":
    run_process(main(*sys.argv[1:]))
