# Written by Skyhop. Run it with `docker compose up`, and clear it away with `docker compose down`.
# Each run leaves a folder in results/.
x-member: &member
  image: &image ${SKYHOP_IMAGE:-skyhop}
  command: [python, -P, -m, skyhop.testbed.docker.boot, launcher]
  depends_on: [broker]
  cap_drop: [ALL]
  cap_add: [NET_ADMIN, NET_RAW]
  dns: 0.0.0.0
  sysctls: {net.ipv4.conf.all.forwarding: '0', net.ipv4.conf.all.send_redirects: '0', net.ipv4.conf.all.accept_redirects: '1', net.ipv4.conf.all.accept_source_route: '0', net.ipv4.conf.all.rp_filter: '0', net.ipv4.conf.all.arp_filter: '0', net.ipv4.conf.all.arp_ignore: '0', net.ipv4.conf.all.arp_announce: '0', net.ipv4.conf.all.arp_accept: '0', net.ipv4.conf.all.arp_notify: '0', net.ipv4.conf.all.proxy_arp: '0', net.ipv4.conf.all.accept_local: '0', net.ipv4.conf.all.route_localnet: '0', net.ipv4.conf.all.log_martians: '0', net.ipv4.conf.all.force_igmp_version: '0', net.ipv4.conf.all.ignore_routes_with_linkdown: '0', net.ipv4.conf.all.drop_gratuitous_arp: '0', net.ipv4.conf.all.drop_unicast_in_l2_multicast: '0', net.ipv4.conf.all.src_valid_mark: '0', net.ipv4.conf.all.promote_secondaries: '0', net.ipv4.conf.all.secure_redirects: '1', net.ipv4.conf.all.shared_media: '1', net.ipv6.conf.all.forwarding: '0', net.ipv4.conf.default.forwarding: '0', net.ipv4.conf.default.send_redirects: '0', net.ipv4.conf.default.accept_redirects: '0', net.ipv4.conf.default.accept_source_route: '0', net.ipv4.conf.default.rp_filter: '0', net.ipv4.conf.default.arp_filter: '0', net.ipv4.conf.default.arp_ignore: '0', net.ipv4.conf.default.arp_announce: '0', net.ipv4.conf.default.arp_accept: '0', net.ipv4.conf.default.arp_notify: '0', net.ipv4.conf.default.proxy_arp: '0', net.ipv4.conf.default.accept_local: '0', net.ipv4.conf.default.route_localnet: '0', net.ipv4.conf.default.log_martians: '0', net.ipv4.conf.default.force_igmp_version: '0', net.ipv4.conf.default.ignore_routes_with_linkdown: '0', net.ipv4.conf.default.drop_gratuitous_arp: '0', net.ipv4.conf.default.drop_unicast_in_l2_multicast: '0', net.ipv4.conf.default.src_valid_mark: '0', net.ipv4.conf.default.promote_secondaries: '0', net.ipv4.conf.default.secure_redirects: '1', net.ipv4.conf.default.shared_media: '1', net.ipv6.conf.default.forwarding: '0', net.ipv6.conf.default.disable_ipv6: '1', net.ipv4.tcp_rmem: 4096 131072 6291456, net.ipv4.tcp_wmem: 4096 16384 4194304}

networks:
  default:
    internal: true
    driver_opts: {com.docker.network.driver.mtu: '1550', com.docker.network.bridge.inhibit_ipv4: 'true'}

services:
  launcher:
    image: *image
    command: [python, -P, -m, skyhop.testbed.docker.launcher, demo, --backend=docker]
    environment: {PYTHONDONTWRITEBYTECODE: '1'}
    volumes: ['.:/project', '..:/opt/skyhop:ro']
    dns: 0.0.0.0
    stop_grace_period: 1m
    depends_on: [broker, arbiter, satellite, direct-1, direct-2, direct-3, direct-4, direct-5, direct-6, station-station, station-1, station-2, station-3, station-4, station-5, station-6, caches-station, caches-1, caches-2, caches-3, caches-4, caches-5, caches-6, peers-station, peers-1, peers-2, peers-3, peers-4, peers-5, peers-6]
  broker: {<<: *member, hostname: broker, sysctls: {net.ipv6.conf.default.disable_ipv6: '1', net.ipv4.ip_forward: '0'}, cpu_shares: 16384, cap_add: [], depends_on: [], build: {context: .., dockerfile: docker/Dockerfile}}
  arbiter: {<<: *member, hostname: arbiter, sysctls: {net.ipv6.conf.default.disable_ipv6: '1', net.ipv4.ip_forward: '0'}, cpu_shares: 16384}
  satellite: {<<: *member, hostname: satellite, cpu_shares: 16384}
  direct-1: {<<: *member, hostname: direct-1}
  direct-2: {<<: *member, hostname: direct-2}
  direct-3: {<<: *member, hostname: direct-3}
  direct-4: {<<: *member, hostname: direct-4}
  direct-5: {<<: *member, hostname: direct-5}
  direct-6: {<<: *member, hostname: direct-6}
  station-station: {<<: *member, hostname: station-station, cpu_shares: 16384}
  station-1: {<<: *member, hostname: station-1}
  station-2: {<<: *member, hostname: station-2}
  station-3: {<<: *member, hostname: station-3}
  station-4: {<<: *member, hostname: station-4}
  station-5: {<<: *member, hostname: station-5}
  station-6: {<<: *member, hostname: station-6}
  caches-station: {<<: *member, hostname: caches-station, cpu_shares: 16384}
  caches-1: {<<: *member, hostname: caches-1}
  caches-2: {<<: *member, hostname: caches-2}
  caches-3: {<<: *member, hostname: caches-3}
  caches-4: {<<: *member, hostname: caches-4}
  caches-5: {<<: *member, hostname: caches-5}
  caches-6: {<<: *member, hostname: caches-6}
  peers-station: {<<: *member, hostname: peers-station, cpu_shares: 16384}
  peers-1: {<<: *member, hostname: peers-1}
  peers-2: {<<: *member, hostname: peers-2}
  peers-3: {<<: *member, hostname: peers-3}
  peers-4: {<<: *member, hostname: peers-4}
  peers-5: {<<: *member, hostname: peers-5}
  peers-6: {<<: *member, hostname: peers-6}
