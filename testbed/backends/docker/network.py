"""The containers' names and settings, and the steps that join each port by a VXLAN tunnel.

A step names the address of a container like {arbiter.text}; the agent looks it up.
"""

import re
import socket

from skyhop.runtime import bpf
from skyhop.runtime.bpf import Step
from skyhop.testbed.backends.live.backend import BROKER
from skyhop.testbed.backends.live.control import ARBITER
from skyhop.testbed.backends.live.mqtt import MQTT_PORT
from skyhop.testbed.backends.live.steps import QUIET_SYSCTLS, arbiter_steps, node_steps, port_index
from skyhop.testbed.docker.boot import LAUNCHER_PORT
from skyhop.testbed.medium.topology import NodePlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

BOOT_COMMAND = ["python", "-P", "-m", "skyhop.testbed.docker.boot"]
NODE_LABEL = "org.skyhop.node"
CAPABILITIES = ["NET_ADMIN", "NET_RAW"]
NO_DNS = "0.0.0.0"  # so that the engine asks no outside server for a container that is gone
SYSCTLS = {
    **{name.replace("/", "."): value for name, value in QUIET_SYSCTLS.items()},
    "net.ipv4.ip_forward": "0",
}
BRIDGE_OPTIONS = {
    "com.docker.network.driver.mtu": "1550",  # a full frame and VXLAN's 50 bytes
    "com.docker.network.bridge.inhibit_ipv4": "true",  # the host has no address on it
}
_TUNNEL = "mtu 1500 type vxlan dstport 4789 nolearning noudpcsum"
_LONGEST_NAME = 32
_URGENT_SHARES = 16 * 1024


def host_names(plan: Plan) -> dict[str, str]:
    """For the broker, the arbiter and each node: its name if that is a plain DNS label, or one like it."""
    names = {BROKER: BROKER, ARBITER: ARBITER}
    for name, site in plan.sites.items():
        plain = "-".join(re.findall("[a-z0-9]+", name.lower()[:_LONGEST_NAME]))
        plain = plain if plain[:1].isalpha() else f"node-{plain}".rstrip("-")
        names[name] = name if name == plain else f"{plain}--{site.number}"  # no plain name has two dashes
    return names


def cpu_shares(plan: Plan, name: str) -> int | None:
    """A late arbiter or broadcaster delays everyone, a late client only itself."""
    return None if name in plan.sites and plan.sites[name].role == "client" else _URGENT_SHARES


def _tunnel(port: Port, host: str) -> str:
    return f"{_TUNNEL} id {port.number + 1} remote {{{host}.text}}"


def node_tunnels(site: NodePlan) -> list[str]:
    tunnels = [f"link add {interface} {_tunnel(port, ARBITER)}" for interface, port in site.ports.items()]
    return tunnels + node_steps(site)


def arbiter_tunnels(plan: Plan, hosts: dict[str, str]) -> list[str]:
    tunnels = [
        f"link add {port.device} index {port_index(port)} {_tunnel(port, hosts[port.site.name])}"
        for port in plan.ports
    ]
    return tunnels + arbiter_steps(plan)


def unplug(site: NodePlan) -> list[str]:
    """For the arbiter, when a container is gone: frames would wait for its address to answer."""
    return [f"link set {port.device} down" for port in site.ports.values()]


def replug(site: NodePlan, host: str) -> list[str]:
    """For the arbiter, when a new container has the name. The ports keep their links."""
    steps = [f"neighbour flush to {{{host}.text}}"]
    for port in site.ports.values():
        steps += [f"link set {port.device} type vxlan remote {{{host}.text}}", f"link set {port.device} up"]
    return steps


def fence() -> list[str]:
    """tc steps after which a node hears nothing from other nodes on the containers' own network."""
    program: bpf.Program = [  # classic BPF, as not every kernel has another classifier
        Step(bpf.LOAD_HALF, bpf.ETHERTYPE),
        Step(bpf.IF_EQUAL, bpf.ARP, "pass"),
        Step(bpf.IF_EQUAL, bpf.IPV4, otherwise="drop"),
        Step(bpf.LOAD_WORD, bpf.IP_SOURCE),
        Step(bpf.IF_EQUAL, f"{{{ARBITER}.number}}", "pass"),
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
