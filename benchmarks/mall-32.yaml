# mall-802.11b.yaml with 32 clients at the same density, for a live run. Its cycle is cut to a tenth, and its
# movement and requests are ten times as fast. The station is slow, so that the host is not handed a whole
# segment at once.
version: 1
seed: 1
warmup: 60s
duration: 120s
catalogue: {items: 320, size: 1KiB}
cells:
  mall:
    station: {rate: 1mbit, schedule: flat, segment: 32, silence: 5.7s}
    clients: {count: 32, cache: 20%, policy: hrw}
    mesh:
      rate: 2mbit
      area: [1131m, 1131m]
      hello: 1s
      mobility: {model: waypoint, speed: [0m/s, 20m/s], pause: 6s}
    radio: {standard: 802.11b, tx_power: 30dBm}
    requests: {rate: 32/s, zipf: {alpha: 0.7, shuffle: true}}
