"""A run in the foreground, with its progress shown."""

from typing import Any

from skyhop.testbed import api
from skyhop.testbed.cli.output import FAILED, NOT_VALID, progress_bar
from skyhop.testbed.measure.folder import Result
from skyhop.testbed.scenario.plan.plan import Plan


def run_with_progress(plan: Plan, **options: Any) -> tuple[Result, int]:
    """What was measured, however the run ended, and the exit status. `options` are those of `api.run`."""
    try:
        with progress_bar(plan.scenario.name, plan.stop_s) as progress:
            result = api.run(plan, progress=progress, **options)
    except (api.RunFailed, api.RunInterrupted) as ending:
        return ending.result, FAILED
    return result, 0 if result.valid else NOT_VALID
