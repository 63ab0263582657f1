# examples/scenarios/mall.yaml on 802.11b. At 30 dBm a frame reaches 251 m, the HRW paper's range.
version: 1
seed: 1
warmup: 6000s
duration: 1000s
catalogue: {items: 1000, size: 1KiB}
cells:
  mall:
    station: {rate: 11mbit, schedule: flat, segment: 100, silence: 60s}
    clients: {count: 100, cache: 20%, policy: hrw}
    mesh:
      rate: 2mbit
      area: [2000m, 2000m]
      hello: 2s
      mobility: {model: waypoint, speed: [0m/s, 2m/s], pause: 60s}
    radio: {standard: 802.11b, tx_power: 30dBm}
    requests: {rate: 10/s, zipf: {alpha: 0.7, shuffle: true}}
