"""What a live run needs from a back end: processes in their own networks, and a broker that they reach."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from skyhop.testbed.backends.live.launch import Launch
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.measure.measurements import Measurements
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.files import as_document
from skyhop.testbed.scenario.plan.plan import Plan

BROKER = "broker"
Arbiters = Mapping[str, Sequence[str]]  # each one's name, and the names of its channels


class ProgramStart(NamedTuple):
    name: str  # also the folder that it starts in, within the result folder
    site: NodePlan
    arguments: list[str]
    files: Mapping[str, Path]  # to be copied there first

    @property
    def output(self) -> str:
        return f"{self.name}.log"


@dataclass(frozen=True)
class RunContext:
    plan: Plan
    run: str
    folder: Path
    outside_broker: Broker | None
    pcap: bool
    steerable: bool
    exited: Callable[[str, str], None]  # a node, or the arbiter, ended although not asked to; and how
    program_ended: Callable[[str, int | None], None]  # its name, and its exit status unless it was lost
    lost: Callable[[Collection[str], str], None]  # these processes are gone with their host; and how
    measurements: Measurements

    def launch(
        self, broker: Broker, folder: Path, arbiters: Arbiters, relocate: Callable[[Path], object] = Path
    ) -> Launch:
        """With the broker, the folder and the input files where the processes find them."""
        scenario = as_document(self.plan.scenario, relocate)
        return Launch(
            scenario, self.plan.speed, self.run, broker, str(folder), self.pcap, self.steerable, arbiters
        )


class Backend(Protocol):
    """Each process's output goes to its `log_path` in the folder."""

    def __init__(self, setting: RunContext) -> None: ...

    async def start(self) -> Broker:
        """Set the processes going, and return where the launcher reaches their broker."""

    def ports(self) -> Mapping[str, Collection[Port]]:
        """Those of each arbiter, by its name, once started."""

    async def kill(self, name: str) -> None:
        """SIGKILL a node, or the broker, which is then started again. Returns when it is gone."""

    async def restart(self, site: NodePlan, incarnation: int) -> None:
        """Start a dead node again, with the same settings, addresses, routes and links."""

    async def command(self, site: NodePlan, arguments: Sequence[str]) -> list[str]:
        """A command line for the host that runs `arguments` in the node's network."""

    async def start_program(self, start: ProgramStart) -> None:
        """Returns without waiting for it. What it prints goes to its `output` in the folder."""

    async def end_programs(self) -> None:
        """SIGTERM, a short wait, then SIGKILL, for all that the user runs in the nodes. Keeps their files."""

    async def close(self) -> None:
        """Remove all that `start` made, even if it failed half-way."""
