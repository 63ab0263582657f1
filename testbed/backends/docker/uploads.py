"""The files that a container is sent, so that it needs no file system in common with the launcher."""

import base64
import hashlib
import itertools
import secrets
from collections.abc import Iterator
from pathlib import Path

from skyhop.server.directory import list_files
from skyhop.testbed.backends.live.mqtt import Broker
from skyhop.testbed.scenario.plan.plan import Plan

WORK = Path("/work")
LAUNCH_FILE, RUN_FOLDER, MOSQUITTO_FILE = WORK / "launch.json", WORK / "run", WORK / "mosquitto.conf"
_PASSWORD_FILE = WORK / "passwords"
_HASH_ROUNDS = 101  # Mosquitto's own; the password is random


class Inputs:
    """Pass `relocate` to `as_document`. Each input gets a place below `folder`, and keeps its name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._places: dict[Path, Path] = {}

    def relocate(self, path: Path) -> Path:
        return self._places.setdefault(path, self._folder / str(len(self._places) + 1) / path.name)

    def files(self) -> Iterator[tuple[Path, Path, bool]]:
        """Each file, its place, and whether it is an item of the catalogue."""
        for path, place in self._places.items():
            if path.is_dir():
                yield from ((path / name, place / name, True) for name in list_files(path))
            else:
                yield path, place, False


def holds_items(plan: Plan, name: str) -> bool:
    """The others need only the items' names and sizes."""
    role = plan.sites[name].role if name in plan.sites else None
    return role == "satellite" or (role == "station" and not plan.satellite)


def plan_mark(plan: Plan, name: str) -> str:
    """Answers name requests by number, so the image's libraries must draw the same ones as the launcher's."""
    facts: list[object] = [plan.items.names, plan.items.sizes.tolist()]
    if (site := plan.sites.get(name)) and site.cell is not None and site.role == "client":
        batches = plan.cells[site.cell].demand.batches(site.index, plan.stop_s)
        for times, items, deadlines in itertools.islice(batches, 1):
            facts += [times.round(6).tolist(), items.tolist(), deadlines.tolist()]
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]


def mosquitto_files(broker: Broker) -> dict[Path, str]:
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", str(broker.password).encode(), salt, _HASH_ROUNDS)
    hashed = "$".join(base64.b64encode(part).decode() for part in (salt, key))
    settings = [
        f"listener {broker.port}",
        f"password_file {_PASSWORD_FILE}",
        "user root",  # which has no capability here, not even to become another user
        "set_tcp_nodelay true",  # uplink requests are timed
        "max_queued_messages 100000",  # the default would drop reports while the launcher is busy
    ]
    return {
        MOSQUITTO_FILE: "".join(f"{setting}\n" for setting in settings),
        _PASSWORD_FILE: f"{broker.username}:$7${_HASH_ROUNDS}${hashed}\n",
    }
