# babeld routes iperf3 over two moving hops, in the station's silences, while the broadcast goes on.
version: 1
name: babeld
duration: 14s
catalogue: {items: 20, size: 1000B}
cells:
  convoy:
    station: {rate: 2mbit, segment: 40ms, silence: 60ms}
    clients: {count: 4}
    mesh: {rate: 11mbit, range: 130m, mobility: {file: convoy.tcl}}
    requests: {rate: 20/s}
    ipv6: true          # Babel speaks between link-local addresses
    forwarding: true
programs:
  - {node: convoy, run: babeld -c babeld.conf}
  - {node: convoy-4, run: iperf3 -s -1 -J}
  - {node: convoy-1, run: ip -tshort monitor route}
  - node: convoy-1
    at: 2s
    run: until ping -c 1 -W 1 convoy-4; do sleep 0.2; done; iperf3 -c convoy-4 -b 500k -t 11
