"""The satellite, the station and the client as daemons. Each runs until it is cancelled."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

from skyhop.client.gateway import Gateway, listen, require_aiohttp
from skyhop.client.node import Client, ClientSettings
from skyhop.client.paced import PacedClient
from skyhop.errors import InputError
from skyhop.ground_station.station import Station, StationSettings
from skyhop.protocol.broadcaster import Pacing
from skyhop.protocol.catalogue import Catalogue, public_key
from skyhop.protocol.node import RADIO_INTERFACE, SATELLITE_INTERFACE, Action, NotFound, Served
from skyhop.protocol.receiver import Receiver
from skyhop.server.origin import Origin
from skyhop.server.satellite import Satellite
from skyhop.server.watch import Watcher
from skyhop.testbed.cli.standalone import keys
from skyhop.testbed.cli.standalone.daemon import driven, open_socket, opened_store

_EDITIONS_PER_START = 1 << 32
_NEWS_GAP_S = 0.25
_PATIENCE_S = 10.0

log = logging.getLogger(__name__)


async def satellite(
    directory: Path, device: str, pacing: Pacing, repair_share: float, key_file: Path, folder: Path | None
) -> None:
    for flag, path in (("--key", key_file), ("--store", folder)):
        if path and _is_served(path, directory):
            raise InputError(f"{flag} {path}: is in the served directory, so it would be sent; move it out")
    sender, secret = open_socket(SATELLITE_INTERFACE, device, listen=False), keys.secret_key(key_file)
    with contextlib.closing(keys.Serial(key_file, time.time())) as serial, opened_store(folder) as store:
        log.info("listeners need --key %s, or %s", public_key(secret).hex(), keys.beside(key_file, ".pub"))
        watcher = Watcher(directory, store, repair_share, {})
        await watcher.changes()  # a file counts from the second scan that finds it
        if not (found := await watcher.changes()):
            log.info("waiting for a file in %s", directory)
        while not found:
            found = await watcher.changes()
        contents = [change.content for change in found if change.content]
        log.info("sending %d items, %d bytes", len(contents), sum(each.entry.size for each in contents))
        carousel = Satellite("satellite", pacing, contents, secret, serial.value * _EDITIONS_PER_START)
        origin = Origin("satellite", contents, store, epoch_s=serial.value, broadcast=carousel)
        del found, contents  # or no first version would ever leave the store
        with driven(origin, [sender]) as driver:
            await watcher.run(origin, driver.call)


async def station(settings: StationSettings, sky_device: str, device: str, folder: Path | None) -> None:
    sockets = [open_socket(SATELLITE_INTERFACE, sky_device), open_socket(RADIO_INTERFACE, device, False)]
    with opened_store(folder) as store, driven(node := Station("station", settings, store), sockets):
        log.info("listening on %s, and relaying on %s", sky_device, device)
        async for catalogue in _editions(node.receiver, node.counters, "is a satellite on this network?"):
            if settings.popularity and settings.popularity.keys().isdisjoint(catalogue.numbers):
                log.warning("--counts names none of the items, so all count the same")
            if not settings.capacity.holds(1, int(catalogue.sizes.max())):
                largest = catalogue[int(catalogue.sizes.argmax())]
                log.warning("%r cannot be relayed; raise --cache to %dB", largest.name, largest.size)


async def client(
    name: str,
    settings: ClientSettings,
    device: str,
    rate_bps: float,
    address: tuple[str, int],
    timeout_s: float,
    folder: Path | None,
) -> None:
    require_aiohttp()
    interfaces = {settings.interface, RADIO_INTERFACE} if settings.mesh else {settings.interface}
    sockets = [open_socket(interface, device) for interface in interfaces]

    def contents() -> tuple[dict[str, int], bool]:
        return node.receiver.catalogue.sizes_by_name(), node.receiver.catalogue.complete

    def act(now: float, action: Action) -> None:
        if isinstance(action, Served | NotFound):
            gateway.answer(action)

    with listen(*address) as listening, opened_store(folder) as store:
        node, host = Client(name, settings, store), f"[{address[0]}]" if ":" in address[0] else address[0]
        direct = settings.interface == SATELLITE_INTERFACE
        hint = "is a satellite on this network?" if direct else "with no station, add --direct"
        with driven(PacedClient(node, rate_bps), sockets, act) as driver:
            gateway = Gateway(driver, contents, timeout_s)
            log.info("%r serves http://%s:%d/", name, host, listening.getsockname()[1])
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(gateway.serve(listening))
                async for _ in _editions(node.receiver, node.counters, hint):
                    pass


def _is_served(path: Path, directory: Path) -> bool:
    path, directory = path.resolve(), directory.resolve()
    return path.is_relative_to(directory) and not any(
        part.startswith(".") for part in path.relative_to(directory).parts
    )


async def _editions(receiver: Receiver, counters: Mapping[str, int], hint: str) -> AsyncIterator[Catalogue]:
    """Each whole edition. It logs them, and the likely cause if none comes."""
    told, warn_at = receiver.catalogue, time.monotonic() + _PATIENCE_S
    while True:
        await asyncio.sleep(_NEWS_GAP_S)
        if (catalogue := receiver.catalogue).complete and catalogue is not told:
            told = catalogue
            log.info("the catalogue has %d items, %d bytes", len(told.entries), told.sizes.sum())
            yield told
        elif catalogue.edition < 0 and time.monotonic() > warn_at:
            warn_at = math.inf
            if counters["forged_pages"]:
                hint = "one is on the air, but another key signed it; check --key"
            elif counters["replayed_pages"]:
                hint = "the one on the air is older than the store's; check the satellite's clock"
            log.warning("no catalogue yet: %s", hint)
