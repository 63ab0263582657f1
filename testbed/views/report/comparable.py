"""Runs that differ by their back end's nature, so that a comparison would put it down to the scenario."""

from collections.abc import Sequence

from skyhop.errors import InputError
from skyhop.testbed.scenario.uplink_loss import UPLINK_LOSS
from skyhop.testbed.views.report.run_folder import RunFolder


def check_comparable(runs: Sequence[RunFolder]) -> None:
    lossy = {run.summary.backend == "sim": run for run in runs if _uplink_lost_frames(run)}
    if len(lossy) > 1:
        raise InputError(
            f"cannot compare {lossy[True].label} (sim) with {lossy[False].label} (live), as both have loss "
            f"on an uplink: {UPLINK_LOSS}; run both on one back end, or report on each alone"
        )


def _uplink_lost_frames(run: RunFolder) -> bool:
    """A corrupt frame is lost too, but at its receiver, where the link does not count it."""
    uplink = run.summary.channels.get("uplink")
    corrupts = any(
        key.endswith(".uplink.link.corrupt") and float(value.rstrip("%"))
        for key, value in run.settings.items()
    )
    return corrupts or bool(uplink and uplink.drops.get("link"))
