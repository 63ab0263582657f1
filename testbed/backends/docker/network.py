"""The containers' names and settings, and the steps that join each port by a VXLAN tunnel.

A step names the address of a container like {arbiter.text}; the agent looks it up.
"""

import socket
from collections.abc import Iterable, Mapping, Sequence

from skyhop.runtime import bpf
from skyhop.runtime.bpf import Step
from skyhop.testbed.backends.live.backend import BROKER, Arbiters
from skyhop.testbed.backends.live.mqtt import MQTT_PORT
from skyhop.testbed.backends.live.names import host_name
from skyhop.testbed.backends.live.steps import arbiter_steps, port_index
from skyhop.testbed.backends.live.sysctls import NO_IPV6, node_sysctls
from skyhop.testbed.docker.boot import LAUNCHER_PORT
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

BOOT_COMMAND = ["python", "-P", "-m", "skyhop.testbed.docker.boot"]
NODE_LABEL = "org.skyhop.node"
CAPABILITIES = ["NET_ADMIN", "NET_RAW"]
NO_DNS = "0.0.0.0"  # so that the engine asks no outside server for a container that is gone
BRIDGE_OPTIONS = {
    "com.docker.network.driver.mtu": "1550",  # a full frame and VXLAN's 50 bytes
    "com.docker.network.bridge.inhibit_ipv4": "true",  # the host has no address on it
}
_TUNNEL = "mtu 1500 type vxlan dstport 4789 nolearning noudpcsum"
_URGENT_SHARES = 16 * 1024


def host_names(plan: Plan, arbiters: Arbiters) -> dict[str, str]:
    """For each container, by the name of the process in it."""
    nodes = {name: host_name(site) for name, site in plan.sites.items()}
    return {name: name for name in (BROKER, *arbiters)} | nodes


def ports_by_arbiter(site: NodePlan, arbiters: Arbiters) -> dict[str, list[Port]]:
    held = {
        name: [port for port in site.ports.values() if port.channel.name in channels]
        for name, channels in arbiters.items()
    }
    return {name: ports for name, ports in held.items() if ports}


def sysctls(plan: Plan, name: str) -> dict[str, str]:
    """A container cannot change these once it runs."""
    site = plan.sites.get(name)
    values = node_sysctls(plan, site) if site else {**NO_IPV6, "net/ipv4/ip_forward": "0"}
    return {key.replace("/", "."): value for key, value in values.items()}


def cpu_shares(plan: Plan, name: str) -> int | None:
    """A late arbiter or broadcaster delays everyone, a late client only itself."""
    return None if name in plan.sites and plan.sites[name].role == "client" else _URGENT_SHARES


def _tunnel(port: Port, host: str) -> str:
    return f"{_TUNNEL} id {port.number + 1} remote {{{host}.text}}"


def node_tunnels(held: Mapping[str, Sequence[Port]]) -> list[str]:
    """For a node, from its `ports_by_arbiter`."""
    return [f"link add {port.interface} {_tunnel(port, name)}" for name in held for port in held[name]]


def arbiter_tunnels(plan: Plan, hosts: dict[str, str]) -> list[str]:
    """`plan` is the arbiter's own part."""
    tunnels = [
        f"link add {port.device} index {port_index(port)} {_tunnel(port, hosts[port.site.name])}"
        for port in plan.ports
    ]
    return tunnels + arbiter_steps(plan)


def unplug(ports: Sequence[Port]) -> list[str]:
    """For the arbiter, when a container is gone: frames would wait for its address to answer."""
    return [f"link set {port.device} down" for port in ports]


def replug(ports: Sequence[Port], host: str) -> list[str]:
    """For the arbiter, when a new container has the name. The ports keep their links."""
    steps = [f"neighbour flush to {{{host}.text}}"]
    for port in ports:
        steps += [f"link set {port.device} type vxlan remote {{{host}.text}}", f"link set {port.device} up"]
    return steps


def fence(arbiters: Iterable[str]) -> list[str]:
    """tc steps after which a node hears nothing from other nodes on the containers' own network."""
    program: bpf.Program = [  # classic BPF, as not every kernel has another classifier
        Step(bpf.LOAD_HALF, bpf.ETHERTYPE),
        Step(bpf.IF_EQUAL, bpf.ARP, "pass"),
        Step(bpf.IF_EQUAL, bpf.IPV4, otherwise="drop"),
        Step(bpf.LOAD_WORD, bpf.IP_SOURCE),
        *(Step(bpf.IF_EQUAL, f"{{{arbiter}.number}}", "pass") for arbiter in arbiters),
        Step(bpf.LOAD_BYTE, bpf.IP_PROTOCOL),
        Step(bpf.IF_EQUAL, socket.IPPROTO_TCP, otherwise="drop"),
        Step(bpf.X_IP_HEADER_LENGTH, bpf.IP_HEADER),
        Step(bpf.LOAD_HALF_AFTER_X, bpf.IP_HEADER),  # the source port
        Step(bpf.IF_EQUAL, MQTT_PORT, "pass"),
        Step(bpf.IF_EQUAL, LAUNCHER_PORT, "pass"),
        *("drop", Step(bpf.RETURN, bpf.TC_DROP), "pass", Step(bpf.RETURN, bpf.TC_PASS)),
    ]
    code = bpf.bytecode(program)
    return ["qdisc add dev eth0 clsact", f"filter add dev eth0 ingress bpf direct-action bytecode '{code}'"]
