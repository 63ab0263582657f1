"""A whole run, on any back end."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from traceback import format_exception
from typing import Any

from skyhop.errors import InputError
from skyhop.testbed.api import auto_speed
from skyhop.testbed.api.endings import RunFailed, RunInterrupted, write_result
from skyhop.testbed.api.lifecycle import Unattended
from skyhop.testbed.api.plans import ScenarioSource, Speed, make_plan
from skyhop.testbed.backends.interrupts import catching_interrupts
from skyhop.testbed.backends.sim import Progress, Simulation
from skyhop.testbed.measure.folder import Result, begin_folder, log_path, set_attempt_aside
from skyhop.testbed.measure.measurements import SpeedAttempt
from skyhop.testbed.scenario.plan.needs import check_needs, tell_needs
from skyhop.testbed.scenario.plan.plan import Plan
from skyhop.testbed.scenario.uplink_loss import warn_of_uplink_loss


def run(
    scenario: ScenarioSource,
    *,
    backend: str = "netns",
    out: str | Path | None = None,
    seed: int | None = None,
    changes: Mapping[str, object] | None = None,
    speed: Speed = 1.0,
    pcap: bool = False,
    watch: bool = False,
    broker: str | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Run a scenario, given as a file or as the same data, and write its result folder."""
    plan = make_plan(scenario, seed, changes, speed)
    plan.warn_of_idle_links()
    warn_of_uplink_loss(plan.scenario)
    if backend != "sim":
        return _run_live(
            plan, out, progress, backend=backend, pcap=pcap, watch=watch, broker=broker, report=report
        )
    for flag, given in (
        ("--speed", plan.auto_speed or not math.isclose(plan.speed, 1)),
        ("--broker", broker),
        ("--pcap", pcap),
        ("--watch", watch),
        ("catalogue.updates.watch", plan.items.watched),
    ):
        if given:
            raise InputError(f"{flag} has no effect in virtual time; leave it out, or use a live back end")
    if plan.programs:
        raise InputError("programs need real processes, and sim has none; use a live back end, like netns")
    check_needs(plan, backend)
    folder = begin_folder(out, plan)
    tell_needs(plan, backend)
    simulation = Simulation(plan, folder)
    with catching_interrupts() as interrupts:
        measurements = simulation.run_as_far_as_possible(progress)
        interrupts.hold()
        result = write_result(folder, measurements, report)
    if isinstance(simulation.ending, KeyboardInterrupt) or interrupts.held:
        raise RunInterrupted(result)
    if simulation.ending:
        log_path(folder, "sim").write_text("".join(format_exception(simulation.ending)), encoding="utf-8")
        raise RunFailed(result) from simulation.ending
    return result


def _run_live(plan: Plan, out: str | Path | None, progress: Progress | None, **options: Any) -> Result:
    """With an automatic speed, a run that the host could not keep up with is repeated more slowly."""
    testbed = Unattended(plan, out=out, **options)
    for runs in itertools.count(1):
        with testbed:
            testbed.follow(progress)
        result, measured = testbed.result, testbed.measurements
        load = result.summary["timing"]["host_load"]
        speed = auto_speed.slower(measured.plan.speed, load)
        if not plan.auto_speed or load <= 1 or speed is None or runs == auto_speed.MOST_RUNS:
            break
        auto_speed.log.info(
            "The run used %.0f%% of the host's limits. Repeating at speed %g.", 100 * load, speed
        )
        kept = SpeedAttempt("run", measured.plan.speed, load, set_attempt_aside(result.folder, runs))
        testbed = Unattended(Plan(plan.scenario, speed), **options)
        testbed.follow_on(result.folder, [*(measured.speed_attempts or ()), kept])
    return result
