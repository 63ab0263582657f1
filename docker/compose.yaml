# Written by Skyhop. Run it with `docker compose up`, and clear it away with `docker compose down`.
# Each run leaves a folder in results/.
x-member: &member
  image: &image ${SKYHOP_IMAGE:-skyhop}
  command: [python, -P, -m, skyhop.testbed.docker.boot, launcher]
  depends_on: [broker]
  cap_drop: [ALL]
  cap_add: [NET_ADMIN, NET_RAW]
  dns: 0.0.0.0
  sysctls: {net.ipv6.conf.default.disable_ipv6: '1', net.ipv4.ip_forward: '0'}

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
  broker: {<<: *member, hostname: broker, cpu_shares: 16384, cap_add: [], depends_on: [], build: {context: .., dockerfile: docker/Dockerfile}}
  arbiter: {<<: *member, hostname: arbiter, cpu_shares: 16384}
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
