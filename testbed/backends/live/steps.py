"""How a testbed's devices are set up once they exist, as lists that can be printed."""

from skyhop.protocol.node import RADIO_INTERFACE
from skyhop.testbed.backends.kernel.netlink import InterfacePlan
from skyhop.testbed.medium.topology import PREFIX_LENGTH, ChannelPlan, NodePlan, Port
from skyhop.testbed.scenario.plan.plan import Plan

FIRST_PORT_INDEX = 100_000  # the arbiter's ports have interface indexes from here up, and nothing else has
_FEWEST_TO_FLOOD, _MOST_ON_A_BRIDGE = 3, 1000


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


def node_interfaces(site: NodePlan) -> list[InterfacePlan]:
    multicast = RADIO_INTERFACE if RADIO_INTERFACE in site.ports else next(iter(site.ports))
    return [
        InterfacePlan(name, port.mac, port.address, PREFIX_LENGTH, _neighbours(port), name == multicast)
        for name, port in site.ports.items()
    ]


def _neighbours(port: Port) -> list[tuple[str, bytes]]:
    """A channel's head and its listeners know each other for good: one way, ARP gets no answer.

    Nor can loss or a full neighbour table then hide the uplink's origin. Clients find each other by ARP.
    """
    head = port.channel.broadcaster
    others = port.channel.listeners if port is head else [head] if head else []
    return [(other.address, other.mac) for other in others]
