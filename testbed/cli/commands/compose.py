"""`skyhop compose`."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from skyhop.errors import InputError, one_line
from skyhop.testbed.cli import options


def compose(
    scenario: options.ScenarioFile,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="A new folder for the project.")],
    seed: options.Seed = None,
    changes: options.Changes = None,
    speed: options.Speed = "1",
    pcap: options.Pcap = False,
) -> None:
    """Write a Docker Compose project that runs a scenario by itself."""
    from skyhop.testbed import api
    from skyhop.testbed.backends.docker.project import write_project
    from skyhop.testbed.measure.folder import new_folder
    from skyhop.testbed.scenario.files import parse_changes

    plan = api.make_plan(scenario, seed, parse_changes(changes or []), options.parse_speed(speed))
    if plan.auto_speed:
        raise InputError("--speed auto cannot try the host that will run the project; give a number")
    write_project(plan, new_folder(out, plan.scenario.name, may_hold=()), pcap)
    tool = "docker-compose" if shutil.which("docker-compose") else "docker compose"
    print(f"Wrote a project of {len(plan.sites)} nodes. It needs the image 'skyhop'. To run it:")
    print(one_line(f"  cd {shlex.quote(str(out))} && {tool} up; {tool} down"))


def register(app: typer.Typer) -> None:
    app.command()(compose)
