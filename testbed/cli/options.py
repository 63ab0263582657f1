"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from skyhop.errors import InputError

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")]
Backend = Annotated[str, typer.Option("--backend", metavar="NAME", help="netns, sim, docker or swarm.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new folder for the results.")]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="In place of the scenario's.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A dotted key and a YAML value.")
]
Speed = Annotated[
    str,
    typer.Option(
        "--speed", metavar="X", help="Run X times as fast as the scenario; 'auto' finds a valid speed."
    ),
]
Pcap = Annotated[bool, typer.Option("--pcap", help="Capture each channel.")]
Watch = Annotated[bool, typer.Option("--watch", help="Serve a live page on loopback.")]
Broker = Annotated[
    str | None,
    typer.Option("--broker", metavar="HOST:PORT", help="An MQTT broker in place of the embedded one."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]


def parse_speed(text: str) -> float | Literal["auto"]:
    try:
        return "auto" if text == "auto" else float(text)
    except ValueError:
        raise InputError(f"--speed {text!r} is not a number; write it like 0.5, or auto") from None
