"""`skyhop up`, `ls`, `exec`, `link`, `move`, `off-air`, `on-air`, `kill`, `restart` and `down`."""

import os
import signal
import sys
from typing import Annotated, Any

import typer

from skyhop.errors import InputError, SkyhopError, one_line
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import FAILED, NOT_VALID, print_json, print_summary, print_table, time_text

Name = Annotated[str | None, typer.Option("--name", metavar="NAME", help="Needed if several are up.")]
Node = Annotated[str, typer.Argument(metavar="NODE", help="satellite, CELL-station, CELL-1, ...")]
Target = Annotated[str, typer.Argument(metavar="NODE", help="A node, or a cell for all its clients.")]
Interface = Annotated[str, typer.Option("-i", "--interface", metavar="IFACE", help="radio0, sat0 or up0.")]

_NODES_SHOWN = 30


def _call(name: str | None, action: str, *arguments: object, **values: object) -> Any:
    from skyhop.testbed.cli.lab.calls import call

    return call(name, action, *arguments, **values)


def up(
    scenario: options.ScenarioFile,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="By default the scenario's.")
    ] = None,
    backend: Annotated[
        str, typer.Option("--backend", metavar="NAME", help="netns, docker or swarm.")
    ] = "netns",
    out: options.Out = None,
    seed: options.Seed = None,
    changes: options.Changes = None,
    speed: options.Speed = "1",
    pcap: options.Pcap = False,
    watch: options.Watch = False,
    broker: options.Broker = None,
    as_json: options.Json = False,
) -> None:
    """Bring a testbed up in the background. Returns once every node is ready."""
    from skyhop.testbed.backends.netns.spawn import start_spare

    start_spare(backend)
    from skyhop.testbed.api import Testbed, make_plan
    from skyhop.testbed.scenario.files import parse_changes

    plan = make_plan(scenario, seed, parse_changes(changes or []), options.parse_speed(speed))
    testbed = Testbed(plan, backend=backend, out=out, pcap=pcap, watch=watch, broker=broker)
    from skyhop.testbed.cli.lab.background import (
        start_in_background,  # only now that this is known to be Linux
    )
    from skyhop.testbed.cli.lab.launcher import Launcher

    name = plan.scenario.name if name is None else name
    status: dict[str, Any] = {"name": name} | start_in_background(Launcher(name, testbed, plan, backend))
    if as_json:
        return print_json(status)
    if len(status["nodes"]) <= _NODES_SHOWN:
        _print_nodes(status)
    print(f"{name} is up with {len(status['nodes'])} nodes. Its requests run for {plan.stop_s:g} s.")
    print(f"'skyhop down' ends it, and writes the results to {one_line(status['folder'])}")


def ls(
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Also list its nodes.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the testbeds that are up, or with --name one's nodes, their addresses, states and positions."""
    from skyhop.testbed.cli.lab.calls import statuses

    found = statuses(name)
    if as_json:
        return print_json(found)
    if not found:
        return print("No testbed is up.")
    print_table(
        ["name", "state", "scenario", "back end", "nodes", "time", "process", "results"],
        [
            [
                *map(each.get, ("name", "state", "scenario", "backend")),
                len(each.get("nodes", ())) or None,
                f"{each['time_s']:.0f} s" if "time_s" in each else None,
                *map(each.get, ("process", "folder")),
            ]
            for each in found
        ],
    )
    for each in found:
        if "problem" in each:
            print(one_line(f"{each['name']}: {each['problem']}"))
        if name is not None and "nodes" in each:
            print()
            _print_nodes(each)


def _print_nodes(status: dict[str, Any]) -> None:
    nodes, states, positions = status["nodes"], status.get("states", {}), status.get("positions_m", {})
    interfaces = sorted({interface for addresses in nodes.values() for interface in addresses})
    places = {node: f"{at[0]:.1f}m {at[1]:.1f}m" for node, at in positions.items() if at}
    more = {title: column for title, column in (("state", states), ("position", places)) if column}
    rows = [
        [node, *map(nodes[node].get, interfaces), *(each.get(node) for each in more.values())]
        for node in nodes
    ]
    print_table(["node", *interfaces, *more], rows)


def down(name: Name = None, as_json: options.Json = False) -> None:
    """End a testbed, and write and print its results."""
    ending = _call(name, "down")
    if as_json:
        print_json(ending["summary"])
    else:
        print_summary(ending["summary"], ending["folder"])
    raise typer.Exit(FAILED if ending["failed"] else 0 if ending["summary"]["valid"] else NOT_VALID)


def execute(
    node: Target, command: Annotated[list[str], typer.Argument(metavar="-- COMMAND...")], name: Name = None
) -> None:
    """Run a command in a node, or in each client of a cell. The exit status is the command's."""
    line = _call(name, "command", node, command)
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    sys.stdout.flush()
    try:
        os.execvp(line[0], line)
    except OSError as error:
        raise SkyhopError(f"cannot run {line[0]}: {error.strerror}") from None


def move(
    node: Node,
    x: Annotated[str, typer.Argument(metavar="X", help="Like 400m; a bare number is metres.")],
    y: Annotated[str, typer.Argument(metavar="Y")],
    name: Name = None,
) -> None:
    """Put a node at a place. It stays there, whatever its mobility."""
    _call(name, "move", node, x, y)
    print(f"Moved {node}.")


def off_air(node: Node, name: Name = None) -> None:
    """Take a node off the air. It and its programs run on, but send and hear nothing."""
    _call(name, "set_on_air", node, False)
    print(f"{node} is off the air.")


def on_air(node: Node, name: Name = None) -> None:
    """Put a node on the air again."""
    _call(name, "set_on_air", node, True)
    print(f"{node} is on the air.")


def kill(node: Node, name: Name = None) -> None:
    """SIGKILL a node's process. 'broker' kills the broker, which starts again."""
    _call(name, "kill", node)
    print(f"Killed {node}.")


def restart(node: Node, name: Name = None) -> None:
    """Start a node again, killing it first if it runs. Returns once it is ready."""
    _call(name, "restart", node)
    print(f"{node} is ready.")


def _value(flag: str, metavar: str, meaning: str) -> Any:
    return typer.Option(f"--{flag}", metavar=metavar, help=meaning)


def link_set(
    node: Target,
    name: Name = None,
    interface: Interface = "radio0",
    delay: Annotated[str | None, _value("delay", "T", "One way, like 50ms.")] = None,
    jitter: Annotated[str | None, _value("jitter", "T", "The delay varies evenly by +/- this.")] = None,
    loss: Annotated[str | None, _value("loss", "P", "The share lost, like 0.5%.")] = None,
    burst: Annotated[float | None, _value("burst", "N", "Mean losses in a row; 0 for independent.")] = None,
    rate: Annotated[str | None, _value("rate", "R", "Like 1mbit, or unlimited.")] = None,
    queue: Annotated[int | None, _value("queue", "N", "Full frames that may wait for the rate.")] = None,
    duplicate: Annotated[str | None, _value("duplicate", "P", "The share that arrives twice.")] = None,
    corrupt: Annotated[str | None, _value("corrupt", "P", "The share with one bit flipped.")] = None,
    reorder: Annotated[str | None, _value("reorder", "P", "The share that skips the delay.")] = None,
    as_json: options.Json = False,
) -> None:
    """Change the values given, and print what is then in force."""
    values = {"delay": delay, "jitter": jitter, "loss": loss, "burst": burst, "rate": rate}
    values |= {"queue": queue, "duplicate": duplicate, "corrupt": corrupt, "reorder": reorder}
    if not (given := {key: value for key, value in values.items() if value is not None}):
        raise InputError("link set: give a value to change, like --delay 50ms or --loss 1%")
    _print_links(_call(name, "set_link", node, interface, **given), as_json)


def link_show(
    node: Target, name: Name = None, interface: Interface = "radio0", as_json: options.Json = False
) -> None:
    """Print what is in force, as the kernel and the arbiter hold it."""
    _print_links(_call(name, "show_link", node, interface), as_json)


def link_reset(
    node: Target, name: Name = None, interface: Interface = "radio0", as_json: options.Json = False
) -> None:
    """Go back to the scenario's link."""
    _print_links(_call(name, "reset_link", node, interface), as_json)


def _print_links(links: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        return print_json(links)
    rows = []
    for link in links:
        settings = [(key, _setting_text(key, link), how) for key, how in link["mechanisms"].items()]
        rows += [[link["node"], link["interface"], *row] for row in settings or [("nothing", None, None)]]
    print_table(["node", "interface", "in force", "value", "by"], rows)


def _setting_text(key: str, link: dict[str, Any]) -> str | None:
    if key in ("delay", "jitter"):
        return time_text(link[f"{key}_s"])
    if key == "rate":
        rate_bps = link["rate_bps"]
        return f"{rate_bps / 1e6:g} Mbit/s" if rate_bps >= 1e6 else f"{rate_bps / 1e3:g} kbit/s"
    if key == "queue":
        return f"{link['queue_frames']} frames"
    if key in ("trace", "orbit"):
        return "as recorded" if key == "trace" else "as computed"
    bursts = f" in bursts of {link['burst']:g}" if key == "loss" and link["burst"] else ""
    return f"{link[key] * 100:g}%{bursts}"


def register(app: typer.Typer) -> None:
    for command in (up, ls, down, kill, restart, off_air, on_air):
        app.command()(command)
    app.command("exec", context_settings={"ignore_unknown_options": True})(execute)
    app.command(context_settings={"ignore_unknown_options": True})(move)  # as -50m is no option
    link = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
    for verb, action in (("set", link_set), ("show", link_show), ("reset", link_reset)):
        link.command(verb)(action)
    app.add_typer(link, name="link", help="Shape what a node's interface receives.")
