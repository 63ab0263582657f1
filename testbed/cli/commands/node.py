"""`skyhop node satellite|station|client`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from skyhop.errors import InputError, SkyhopError


def _flag(name: str, metavar: str, text: str, *short: str) -> Any:
    return typer.Option(name, *short, metavar=metavar, help=text)


Interface = Annotated[str, _flag("--interface", "NAME", "The network interface, like eth0.", "-i")]
PublicKey = Annotated[str, _flag("--key", "KEY", "The satellite's public key, or its .pub file.")]
Rate = Annotated[str, _flag("--rate", "RATE", "How fast it sends.")]
Cache = Annotated[str, _flag("--cache", "ROOM", "A size, or a count of items.")]
Policy = Annotated[str, _flag("--policy", "NAME", "The cache's policy, or file.py:Class.")]
Store = Annotated[Path | None, _flag("--store", "DIR", "Hold items in this folder, not in memory.")]


def satellite(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The files to send.")],
    interface: Interface,
    rate: Rate = "2mbit",
    repair: Annotated[str, _flag("--repair", "SHARE", "Repair symbols, like 25%.")] = "0%",
    key: Annotated[
        Path | None,
        _flag(
            "--key",
            "FILE",
            "The secret key, made on first use. [default: ~/.local/state/skyhop/satellite.key]",
        ),
    ] = None,
    store: Store = None,
) -> None:
    """Broadcast a directory, and follow its changes."""
    _need_linux()
    from skyhop.testbed.cli.standalone import daemon, flags, keys, roles

    if not directory.is_dir():
        raise InputError(f"{directory}: is not a directory; name the one whose files are to be sent")
    pacing, share = flags.pacing(rate), flags.repair_share(repair)
    daemon.run_daemon(
        roles.satellite(directory, interface, pacing, share, key or keys.default_key_file(), store)
    )


def station(
    interface: Interface,
    key: PublicKey,
    satellite_interface: Annotated[
        str | None, _flag("--satellite-interface", "NAME", "Where it hears the satellite, if elsewhere.")
    ] = None,
    rate: Rate = "4mbit",
    cache: Cache = "1GiB",
    policy: Policy = "ett",
    segment: Annotated[str | None, _flag("--segment", "LENGTH", "A time, or a count of blocks.")] = None,
    silence: Annotated[str | None, _flag("--silence", "TIME", "The clients' turn after a segment.")] = None,
    counts: Annotated[
        Path | None, _flag("--counts", "FILE", "A table of counts or a log, for the items' popularity.")
    ] = None,
    store: Store = None,
) -> None:
    """Cache what a satellite sends, and broadcast it again by popularity."""
    _need_linux()
    from skyhop.testbed.cli.standalone import daemon, flags, roles

    pacing = flags.pacing(rate, segment, silence)
    settings = flags.station_settings(key, pacing, cache, policy, counts, store is not None)
    daemon.run_daemon(roles.station(settings, satellite_interface or interface, interface, store))


def client(
    interface: Interface,
    key: PublicKey,
    direct: Annotated[bool, typer.Option("--direct", help="Hear the satellite, not a station.")] = False,
    listen: Annotated[str, _flag("--listen", "[HOST:]PORT", "The gateway's address.")] = "127.0.0.1:8080",
    timeout: Annotated[str, _flag("--timeout", "TIME", "How long a fetch waits before a 504.")] = "5min",
    cache: Cache = "256MiB",
    policy: Policy = "hrw",
    rate: Rate = "11mbit",
    name: Annotated[str | None, _flag("--name", "NAME", "Unique among its peers.")] = None,
    store: Store = None,
    mirror: Annotated[
        Path | None, _flag("--mirror", "DIR", "Write each file of the broadcast here, under its own name.")
    ] = None,
    mirror_only: Annotated[
        list[str] | None, _flag("--mirror-only", "PATTERN", "Mirror only names like 'maps/*'. Repeatable.")
    ] = None,
    mirror_delete: Annotated[
        bool, typer.Option("--mirror-delete", help="Remove mirrored files that leave the broadcast.")
    ] = False,
) -> None:
    """Serve the broadcast's items over HTTP, from the cache, a peer or the air."""
    _need_linux()
    from skyhop.testbed.cli.standalone import daemon, flags, roles
    from skyhop.testbed.scenario import quantities

    rate_bps, timeout_s = (
        flags.parse("--rate", quantities.Rate, rate),
        flags.parse("--timeout", quantities.Span, timeout),
    )
    settings = flags.client_settings(key, direct, cache, policy, rate_bps, store is not None)
    name, address = name or flags.client_name(interface), flags.address(listen)
    mirroring = flags.mirror_settings(mirror, mirror_only or [], mirror_delete, store)
    daemon.run_daemon(roles.client(name, settings, interface, rate_bps, address, timeout_s, store, mirroring))


def _need_linux() -> None:
    if sys.platform != "linux":
        raise SkyhopError("a stand-alone node needs Linux")


def register(app: typer.Typer) -> None:
    roles = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Run one node on a real network.")
    for role in (satellite, station, client):
        roles.command()(role)
    app.add_typer(roles, name="node")
