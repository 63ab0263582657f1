"""The parts of a scenario that the model leaves out, each with the figures that it would move."""

from skyhop.testbed.medium.link import Link
from skyhop.testbed.scenario.links import LinkSection
from skyhop.testbed.scenario.plan.cell import CellPlan
from skyhop.testbed.scenario.plan.plan import Plan

Gaps = dict[str, tuple[str, ...]]

_EXPECTED = ("expected_s",)
_EXPECTED_AND_BOUND = ("expected_s", "lower_bound_s")
_HARMLESS_JITTER = 0.03  # of the latency


class LeftOut(Exception):
    """A figure cannot be given. The text says which part of the scenario is the cause."""


def link_of(section: LinkSection | None) -> Link:
    return section.over(Link()) if section else Link()


def frame_loss(link: Link) -> float:
    """The chance that no sound copy of a frame arrives."""
    return 1 - (1 - link.loss) * (1 - link.corrupt * (1 - link.duplicate * (1 - link.corrupt)))


def scenario_gaps(plan: Plan, cell: CellPlan) -> Gaps:
    gaps: Gaps = {}
    policy, uplink = cell.section.clients.policy_name, cell.section.uplink
    keeps = policy != "none" and cell.cache.holds(1, int(plan.items.sizes.min()))
    if (cell.pacing or plan.satellite) and (keeps or cell.client_policy.cooperates):
        gaps[f"client caches (policy {policy.rpartition(':')[2]})"] = _EXPECTED_AND_BOUND
    if uplink:
        gaps["the latency of answers by the uplink"] = _EXPECTED_AND_BOUND
        if frame_loss(link_of(uplink.link)) or (uplink.link and uplink.link.trace):
            gaps["the cost of messages lost on the uplink"] = ()
    elif plan.scenario.catalogue.updates:
        gaps["updates to items"] = _EXPECTED
    if cell.radio and cell.pacing:
        bounds = ("ammar_bound_s", "two_stage_bound_s")
        gaps["a real radio"] = (*_EXPECTED_AND_BOUND, "without_caches_s", *bounds)
    if cell.demand.recorded:
        gaps["the times of replayed requests"] = _EXPECTED_AND_BOUND
    for event in plan.events:
        if event.interests:  # a satellite that follows the interests carries one cell's shift to the others
            follows = plan.scenario.satellite and plan.scenario.satellite.schedule != "flat"
            felt = bool(follows) or event.interests.cell == cell.name
        elif event.rain:  # felt only as an outage
            felt = False
        else:
            name = event.target.node if event.target else event.kill or event.restart or ""
            felt = (plan.sites[name].cell if name in plan.sites else name) in (None, cell.name)
        if felt:
            gaps["events"] = _EXPECTED_AND_BOUND
    return gaps


def link_gaps(plan: Plan, cell: CellPlan, latency_s: float | None) -> Gaps:
    """A constant delay moves the whole broadcast, and so changes no latency."""
    gaps: Gaps = {}
    sky, below = plan.scenario.satellite, ("expected_s", "without_caches_s")
    hops = [("the satellite link", sky.link, sky.rate, (*below, "direct_s"))] if sky else []
    if plan.sky and plan.sky.outages(cell.name, 0, plan.stop_s):
        gaps["the outages of a satellite that moves"] = (*below, "direct_s")
    if cell.pacing:
        hops.append(("the cell's link", cell.section.link, cell.pacing.rate_bps, (*below, "lower_bound_s")))
    for name, section, rate_bps, moved in hops:
        link = link_of(section)
        for what, present in {
            "a trace": section and section.trace,
            "loss in bursts": link.burst and link.loss,
            "reordering": link.reorder,
            "a rate limit": link.rate_bps and link.rate_bps < rate_bps * (1 + link.duplicate),
            "jitter": latency_s and link.jitter_s > _HARMLESS_JITTER * latency_s,
        }.items():
            if present:
                gaps[f"{what} on {name}"] = moved
    return gaps
