# 500 clients in five cells, with silences and lookups. Run it on netns and on sim.
version: 1
seed: 1
warmup: 30s
duration: 60s
catalogue: {items: 20, size: 1000B}
satellite:
  rate: 200kbit
  link: {delay: 270ms}
cells:
  a: &cell
    station: {rate: 50kbit, cache: 20, policy: twt, schedule: flat, segment: 10, silence: 4s}
    clients: {count: 100, cache: 2, policy: hrw}
    mesh: {rate: 11mbit, range: 250m, area: [2000m, 2000m], hello: 10s}
    requests: {rate: 10/s, zipf: {alpha: 0.8}}
  b: *cell
  c: *cell
  d: *cell
  e: *cell
