# A slow station and eight clients in range of each other, who share their caches in its silences.
version: 1
name: silence
warmup: 60s
duration: 60s
catalogue: {items: 60, size: 1000B}
cells:
  camp:
    station: {rate: 100kbit, schedule: flat, segment: 4, silence: 100ms}
    clients: {count: 8, cache: 8, policy: hrw}
    mesh: {rate: 1mbit, hello: 5s}
    requests: {rate: 10/s, zipf: {alpha: 0.7, shuffle: true}}
