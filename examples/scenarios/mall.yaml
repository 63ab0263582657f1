# The default setting of the segmented-broadcast paper, with warm caches.
# An independent model gives 300 s with policy none and about 73 s with policy hrw.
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
      range: 250m
      area: [2000m, 2000m]
      hello: 2s
      mobility: {model: waypoint, speed: [0m/s, 2m/s], pause: 60s}
    requests: {rate: 10/s, zipf: {alpha: 0.7, shuffle: true}}
