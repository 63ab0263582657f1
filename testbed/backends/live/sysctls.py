"""A node's kernel settings. A new namespace copies many from its host, so each of those is given a value."""

from skyhop.testbed.medium.topology import NodePlan
from skyhop.testbed.scenario.plan.plan import Plan

NO_IPV6 = {"net/ipv6/conf/default/disable_ipv6": "1"}

_IPV4_OFF = (
    # A redirect would point a node at one that is out of its range.
    *("send_redirects", "accept_redirects", "accept_source_route"),
    # Radio paths are often not the same both ways.
    *("rp_filter", "arp_filter", "arp_ignore", "arp_announce", "arp_accept", "arp_notify", "proxy_arp"),
    *("accept_local", "route_localnet", "log_martians", "force_igmp_version", "ignore_routes_with_linkdown"),
    *("drop_gratuitous_arp", "drop_unicast_in_l2_multicast", "src_valid_mark", "promote_secondaries"),
)
_IPV4_ON = ("secure_redirects", "shared_media")
# The link-local address is there at once, comes from the MAC address, and costs no airtime.
_IPV6_OFF = (
    "accept_dad",
    "accept_ra",
    "accept_redirects",
    "router_solicitations",
    "addr_gen_mode",
    "use_tempaddr",
)
_TCP_BUFFERS = {"net/ipv4/tcp_rmem": "4096 131072 6291456", "net/ipv4/tcp_wmem": "4096 16384 4194304"}


def node_sysctls(plan: Plan, site: NodePlan, devices: tuple[str, ...] = ()) -> dict[str, str]:
    """To be written in order. Interfaces take theirs from `default`; name in `devices` those made already."""
    cell = plan.cells[site.cell].section if site.cell is not None else None
    ipv6, forwarding = (bool(cell.ipv6), bool(cell.forwarding)) if cell else (False, False)
    values: dict[str, bool] = {}
    for scope in ("all", "default", *devices):
        ipv4 = {"forwarding": forwarding} | dict.fromkeys(_IPV4_OFF, False) | dict.fromkeys(_IPV4_ON, True)
        values |= {f"net/ipv4/conf/{scope}/{key}": value for key, value in ipv4.items()}
        ipv6_values = {"forwarding": ipv6 and forwarding} | dict.fromkeys(_IPV6_OFF if ipv6 else (), False)
        ipv6_values |= {} if scope == "all" else {"disable_ipv6": not ipv6}  # the loopback keeps ::1
        values |= {f"net/ipv6/conf/{scope}/{key}": value for key, value in ipv6_values.items()}
    # The kernel sets this one whenever forwarding changes, and Docker writes settings in no fixed order.
    values["net/ipv4/conf/all/accept_redirects"] = not forwarding
    return {name: "1" if value else "0" for name, value in values.items()} | _TCP_BUFFERS
