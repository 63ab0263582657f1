"""`skyhop run`."""

import typer

from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import print_json, print_summary


def run(
    scenario: options.ScenarioFile,
    backend: options.Backend = "netns",
    out: options.Out = None,
    seed: options.Seed = None,
    changes: options.Changes = None,
    speed: options.Speed = "1",
    pcap: options.Pcap = False,
    watch: options.Watch = False,
    broker: options.Broker = None,
    as_json: options.Json = False,
) -> None:
    """Run a scenario and measure its access latency."""
    from skyhop.testbed.api import make_plan
    from skyhop.testbed.cli.running import run_with_progress
    from skyhop.testbed.scenario.files import parse_changes

    plan = make_plan(scenario, seed, parse_changes(changes or []), options.parse_speed(speed))
    result, status = run_with_progress(plan, backend=backend, out=out, pcap=pcap, watch=watch, broker=broker)
    if as_json:
        print_json(result.summary)
    else:
        print_summary(result.summary, result.folder)
    raise typer.Exit(status)


def register(app: typer.Typer) -> None:
    app.command()(run)
