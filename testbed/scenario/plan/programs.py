"""Which of a user's programs runs on which node."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from skyhop.errors import InputError
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.cell import under
from skyhop.testbed.scenario.programs import Program
from skyhop.testbed.scenario.section import KeyProblem, nearest


class ProgramPlan(NamedTuple):
    place: int  # in the scenario's list, from 1
    site: NodePlan
    program: Program


def find_sites(sites: Mapping[str, NodePlan], name: str) -> list[NodePlan]:
    """A node, or each client of a cell."""
    if name in sites:
        return [sites[name]]
    if clients := [site for site in sites.values() if site.cell == name and site.role == "client"]:
        return clients
    cells = {site.cell: None for site in sites.values() if site.cell is not None}
    raise InputError(f"there is no node {name!r}, and no such cell; {nearest(name, [*cells, *sites])}")


def plan_programs(
    programs: Sequence[Program], sites: Mapping[str, NodePlan], stop_s: float
) -> list[ProgramPlan]:
    planned = []
    for place, program in enumerate(programs, 1):
        with under(f"programs.{place}"):
            if program.at >= stop_s:
                raise KeyProblem(
                    "at", f"is not before the run's end at {stop_s:g}s; it counts from the start"
                )
            with under("node"):
                planned += [ProgramPlan(place, site, program) for site in find_sites(sites, program.node)]
    return planned
