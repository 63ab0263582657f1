"""`skyhop run`."""

from typing import Annotated

import typer

from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import FAILED, NOT_VALID, print_json, print_summary, progress_bar


def run(
    scenario: options.ScenarioFile,
    backend: options.Backend = "netns",
    out: options.Out = None,
    seed: options.Seed = None,
    changes: options.Changes = None,
    speed: options.Speed = 1.0,
    pcap: options.Pcap = False,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page on loopback.")] = False,
    broker: options.Broker = None,
    as_json: options.Json = False,
) -> None:
    """Run a scenario and measure its access latency."""
    from skyhop.testbed import api
    from skyhop.testbed.scenario.files import parse_changes

    plan = api.make_plan(scenario, seed, parse_changes(changes or []), speed)
    try:
        with progress_bar(plan.scenario.name, plan.stop_s) as progress:
            result = api.run(
                plan, backend=backend, out=out, pcap=pcap, watch=watch, broker=broker, progress=progress
            )
        status = 0 if result.valid else NOT_VALID
    except (api.RunFailed, api.RunInterrupted) as ending:
        result, status = ending.result, FAILED
    if as_json:
        print_json(result.summary)
    else:
        print_summary(result.summary, result.folder)
    raise typer.Exit(status)


def register(app: typer.Typer) -> None:
    app.command()(run)
