"""A network namespace for each node, and a veth for each port that ends in the current namespace."""

import os

from skyhop.testbed.backends.kernel import namespaces
from skyhop.testbed.backends.kernel.tools import run_batch
from skyhop.testbed.backends.live.steps import arbiter_steps, port_index
from skyhop.testbed.backends.live.sysctls import NO_IPV6, node_sysctls
from skyhop.testbed.scenario.plan.plan import Plan

_FABRIC_SYSCTLS = {**NO_IPV6, "net/bridge/bridge-nf-call-iptables": "0"}
_QUEUES = "numtxqueues 1 numrxqueues 1"


def make_networks(plan: Plan) -> dict[str, int]:
    """A descriptor of each node's namespace, which lasts as long as that is open."""
    namespaces.set_sysctls(_FABRIC_SYSCTLS)
    home, networks = os.open("/proc/self/ns/net", os.O_RDONLY), {}
    # New namespaces are alike, so one is read for each cell.
    needed: dict[str | None, dict[str, str]] = {}
    for site in dict.fromkeys(port.site for port in plan.ports):
        namespaces.system_call("unshare", namespaces.NET)
        networks[site.name] = os.open("/proc/self/ns/net", os.O_RDONLY)
        values = needed[site.cell] if site.cell in needed else node_sysctls(plan, site)
        needed[site.cell] = namespaces.set_sysctls(values)
    namespaces.enter(home)
    os.close(home)
    pairs = [
        f"link add {port.device} index {port_index(port)} {_QUEUES} type veth peer name {port.interface} "
        f"{_QUEUES} netns /proc/self/fd/{networks[port.site.name]}"
        for port in plan.ports
    ]
    run_batch("ip", pairs + arbiter_steps(plan), list(networks.values()))
    return networks
