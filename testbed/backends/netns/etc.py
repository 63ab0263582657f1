"""The files that a node's commands see in place of the host's own in /etc. They are written on first use."""

import contextlib
import re
from pathlib import Path

from skyhop.testbed.backends.live.names import host_name, hosts_file
from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan


def etc_folder(runtime: Path, plan: Plan, site: NodePlan) -> Path:
    folder, hosts = runtime / f"etc-{site.number}", runtime / "-".join(["hosts", *sorted(site.ports)])
    if not hosts.exists():
        hosts.write_text(hosts_file(plan, frozenset(site.ports)))
    if not folder.exists():
        folder.mkdir()
        (folder / "hosts").symlink_to(hosts)
        (folder / "hostname").write_text(f"{host_name(site)}\n")
        with contextlib.suppress(FileNotFoundError):  # the host's resolver knows no node, and may come first
            others = re.sub(rb"(?m)^\s*hosts:.*", b"", Path("/etc/nsswitch.conf").read_bytes())
            (folder / "nsswitch.conf").write_bytes(others + b"\nhosts: files\n")
    return folder
