"""`skyhop doctor`."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import typer

from skyhop.errors import SkyhopError
from skyhop.testbed.cli import options
from skyhop.testbed.cli.output import FAILED, print_json, print_table

_EXTRAS = {
    "plots": ("matplotlib", "reports"),
    "web": ("aiohttp", "the gateway and --watch"),
    "coding": ("raptorq", "erasure coding"),
    "capture": ("scapy", "dissect"),
    "optimum": ("ortools", "the exact optimum"),
    "cluster": ("distributed", "sweeps on Dask"),
}
_ENOUGH_BUFFER_BYTES = 1 << 20


class Finding(NamedTuple):
    what: str
    ok: bool
    detail: str


def doctor(as_json: options.Json = False) -> None:
    """Say what works on this machine, and how to mend what does not. Fails if netns cannot run."""
    from skyhop.testbed.backends.netns.probe import probe

    trial = probe()
    findings = [
        Finding("sim back end", True, f"Python {sys.version.split()[0]}, {os.cpu_count()} cores"),
        Finding(
            "netns back end", not trial.problem, trial.problem or "namespaces, veth, bridges and tc work"
        ),
        _docker(),
        *_swarm(),
    ]
    if not trial.problem:
        without = "links use tbf, a BPF filter and the arbiter instead; for netem: sudo modprobe sch_netem"
        findings += [Finding("netem", trial.netem, "links use it" if trial.netem else without), _buffers()]
    for extra, (module, job) in _EXTRAS.items():
        found = importlib.util.find_spec(module) is not None
        findings.append(
            Finding(f"extra '{extra}'", found, job if found else f"for {job}: pip install 'skyhop[{extra}]'")
        )
    if as_json:
        print_json([finding._asdict() for finding in findings])
    else:
        print_table(
            ["what", "works", "detail"], [[what, "yes" if ok else "no", text] for what, ok, text in findings]
        )
    raise typer.Exit(FAILED if trial.problem else 0)


def _docker() -> Finding:
    if shutil.which("docker") is None:
        return Finding("docker back end", False, "install Docker Engine")
    try:
        done = subprocess.run(
            ["docker", "version", "-f", "{{.Server.Version}}"], capture_output=True, text=True, timeout=20
        )
    except subprocess.TimeoutExpired:
        return Finding("docker back end", False, "the engine does not answer; restart it")
    if done.returncode:
        return Finding(
            "docker back end", False, "cannot reach the engine; start it, or join the 'docker' group"
        )
    from skyhop.testbed.backends.docker.engine import build_remedy, image_name

    if subprocess.run(["docker", "image", "inspect", image_name()], capture_output=True).returncode:
        return Finding("docker back end", False, f"there is no image; {build_remedy()}")
    return Finding("docker back end", True, f"engine {done.stdout.strip()}")


def _swarm() -> list[Finding]:
    from skyhop.testbed.backends.swarm.trial import try_swarm

    try:
        trials = try_swarm()
    except SkyhopError as error:
        return [Finding("swarm back end", False, str(error))]
    usable = sum(trial.works for trial in trials)
    whole = Finding("swarm back end", usable == len(trials), f"{usable} of {len(trials)} hosts work")
    return [whole, *(Finding(f"host {host}", works, detail) for host, works, detail in trials)]


def _buffers() -> Finding:
    try:
        most = int(Path("/proc/sys/net/core/rmem_max").read_text())
    except OSError:
        return Finding("socket buffers", True, "the limit cannot be read here; each run counts its own drops")
    if os.geteuid() == 0 or most >= _ENOUGH_BUFFER_BYTES:
        return Finding("socket buffers", True, "large enough")
    return Finding(
        "socket buffers", False, "fast channels may overflow them: sudo sysctl net.core.rmem_max=4194304"
    )


def register(app: typer.Typer) -> None:
    app.command()(doctor)
