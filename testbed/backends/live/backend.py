"""What a live run needs from a back end: processes in their own networks, and a broker that they reach."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from skyhop.testbed.backends.live.launch import Launch
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.files import as_document
from skyhop.testbed.scenario.plan.plan import Plan

BROKER = "broker"


@dataclass(frozen=True)
class RunContext:
    plan: Plan
    run: str
    folder: Path
    outside_broker: Broker | None
    pcap: bool
    steerable: bool
    exited: Callable[[str, str], None]  # a node, or the arbiter, ended although not asked to; and how

    def launch(self, broker: Broker, folder: Path, relocate: Callable[[Path], object] = Path) -> Launch:
        """With the broker, the folder and the input files where the processes find them."""
        scenario = as_document(self.plan.scenario, relocate)
        return Launch(scenario, self.plan.speed, self.run, broker, str(folder), self.pcap, self.steerable)


class Backend(Protocol):
    """Each process's output goes to its `log_path` in the folder."""

    def __init__(self, setting: RunContext) -> None: ...

    async def start(self) -> Broker:
        """Set the processes going, and return where the launcher reaches their broker."""

    async def kill(self, name: str) -> None:
        """SIGKILL a node, or the broker, which is then started again. Returns when it is gone."""

    async def restart(self, site: NodePlan, incarnation: int) -> None:
        """Start a dead node again, with the same addresses and links."""

    async def command(self, site: NodePlan, arguments: Sequence[str]) -> list[str]:
        """A command line for the host that runs `arguments` in the node's network."""

    async def close(self) -> None:
        """Remove all that `start` made, even if it failed half-way."""
