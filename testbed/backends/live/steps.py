"""The `ip` commands that set up a testbed's devices once they exist, as lists that can be printed."""

from skyhop.protocol.node import RADIO_INTERFACE, UPLINK_INTERFACE
from skyhop.testbed.medium.topology import PREFIX_LENGTH, ChannelPlan, NodePlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

FIRST_PORT_INDEX = 100_000  # the arbiter's ports have interface indexes from here up, and nothing else has
_FEWEST_TO_FLOOD, _MOST_ON_A_BRIDGE = 3, 1000

QUIET_SYSCTLS = {"net/ipv6/conf/default/disable_ipv6": "1"}


def port_index(port: Port) -> int:
    return FIRST_PORT_INDEX + port.number


def bridges(channel: ChannelPlan) -> dict[str, list[Port]]:
    """The kernel copies a frame to many listeners faster than a send to each does."""
    listeners = channel.listeners if channel.rules and channel.broadcaster else []
    if len(listeners) < _FEWEST_TO_FLOOD:
        return {}
    return {
        f"flood{listeners[first].number}": listeners[first : first + _MOST_ON_A_BRIDGE]
        for first in range(0, len(listeners), _MOST_ON_A_BRIDGE)
    }


def arbiter_steps(plan: Plan) -> list[str]:
    """Isolated ports pass nothing to each other, so no frame gets round the arbiter."""
    steps = [f"link set {port.device} up" for port in plan.ports]
    for channel in plan.channels:
        for bridge, ports in bridges(channel).items():
            steps.append(f"link add {bridge} type bridge mcast_snooping 0 stp_state 0")
            for port in ports:
                steps.append(f"link set {port.device} master {bridge}")
                steps.append(f"link set {port.device} type bridge_slave isolated on learning off")
            steps.append(f"link set {bridge} up")
    return steps


def node_steps(site: NodePlan) -> list[str]:
    """Uplink neighbours are permanent, so that neither loss nor a full neighbour table can hide one."""
    steps = ["link set lo up"]
    for interface, port in site.ports.items():
        steps.append(f"address replace {port.address}/{PREFIX_LENGTH} broadcast + dev {interface}")
        steps.append(f"link set {interface} address {port.mac.hex(':')} up")
        if interface == UPLINK_INTERFACE:
            for other in (
                port.channel.listeners if port is port.channel.broadcaster else [port.channel.origin]
            ):
                steps.append(f"neighbour replace {other.address} lladdr {other.mac.hex(':')} dev {interface}")
    default = RADIO_INTERFACE if RADIO_INTERFACE in site.ports else next(iter(site.ports))
    return [*steps, f"route replace 224.0.0.0/4 dev {default}"]
