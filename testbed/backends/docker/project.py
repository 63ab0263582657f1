"""A Compose project that runs a scenario by itself: its launcher is a service, with no Docker socket."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import yaml

from skyhop.testbed.backends.docker import network
from skyhop.testbed.backends.docker.services import project_arbiters
from skyhop.testbed.backends.docker.uploads import Inputs
from skyhop.testbed.backends.live.backend import BROKER
from skyhop.testbed.docker.boot import read_source, write_source
from skyhop.testbed.docker.launcher import PROJECT
from skyhop.testbed.measure.folder import INPUT_FOLDER, SCENARIO_FILE
from skyhop.testbed.scenario.files import as_yaml
from skyhop.testbed.scenario.plan.plan import Plan

COMPOSE_FILE = "compose.yaml"
_SOURCE_FOLDER = "source"

_TEMPLATE = """\
# Written by Skyhop. Run it with `docker compose up`, and clear it away with `docker compose down`.
# Each run leaves a folder in results/.
x-member: &member
  image: &image ${{SKYHOP_IMAGE:-skyhop}}
  command: {boot}
  depends_on: [broker]
  cap_drop: [ALL]
  cap_add: {capabilities}
  dns: {dns}
  sysctls: {sysctls}

networks:
  default:
    internal: true
    driver_opts: {options}

services:
  launcher:
    image: *image
    command: {command}
    environment: {{PYTHONDONTWRITEBYTECODE: '1'}}
    volumes: {volumes}
    dns: {dns}
    stop_grace_period: 1m
    depends_on: {members}
"""


def _flow(value: object) -> str:
    """One line of YAML, in which Compose finds no variable."""
    text = yaml.safe_dump(
        [value], default_flow_style=True, allow_unicode=True, width=1 << 30, sort_keys=False
    )
    return text.strip()[1:-1].replace("$", "$$")


def compose_text(plan: Plan, arguments: Sequence[str], source: str, build: bool = False) -> str:
    """The launcher runs `skyhop ARGUMENTS` from the folder `source`. A checkout can also `build`."""
    hosts = network.host_names(plan, project_arbiters(plan))
    common = network.sysctls(plan, plan.clients[0].name)
    command = ["python", "-P", "-m", "skyhop.testbed.docker.launcher", *arguments, "--backend=docker"]
    text = _TEMPLATE.format(
        boot=_flow([*network.BOOT_COMMAND, "launcher"]),
        capabilities=_flow(network.CAPABILITIES),
        dns=network.NO_DNS,
        sysctls=_flow(common),
        options=_flow(network.BRIDGE_OPTIONS),
        command=_flow(command),
        volumes=_flow([f".:{PROJECT}", f"{source}:/opt/skyhop:ro"]),
        members=_flow(list(hosts.values())),  # so that Ctrl-C stops the launcher first, and it can gather
    )
    for name, host in hosts.items():
        keys: dict[str, object] = {"hostname": host}
        if name != host:
            keys["labels"] = {network.NODE_LABEL: name}
        if (sysctls := network.sysctls(plan, name)) != common:
            keys["sysctls"] = sysctls
        if shares := network.cpu_shares(plan, name):
            keys["cpu_shares"] = shares
        if name == BROKER:  # all others depend on it, so its image is built before they look for theirs
            keys |= {"cap_add": [], "depends_on": []}
            keys |= {"build": {"context": source, "dockerfile": "docker/Dockerfile"}} if build else {}
        text += f"  {host}: {{<<: *member, {_flow(keys)[1:]}\n"
    return text


def write_project(plan: Plan, folder: Path, pcap: bool = False) -> None:
    """With copies of the input files and of this Skyhop, so that the folder can be moved anywhere."""
    inputs = Inputs(Path(INPUT_FOLDER))
    scenario = as_yaml(plan.scenario, inputs.relocate)
    for path, place, _ in list(inputs.files()):
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / place)
    (folder / SCENARIO_FILE).write_text(scenario, encoding="utf-8")
    write_source(read_source(), folder / _SOURCE_FOLDER / "skyhop")
    arguments = ["run", SCENARIO_FILE, f"--speed={plan.speed!r}", *(["--pcap"] if pcap else [])]
    (folder / COMPOSE_FILE).write_text(compose_text(plan, arguments, f"./{_SOURCE_FOLDER}"), encoding="utf-8")
