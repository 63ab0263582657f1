# 1,000 clients in ten cells, with silences and lookups. The stations alone make over 20,000 deliveries a second.
version: 1
seed: 1
warmup: 30s
duration: 40s
catalogue: {items: 100, size: 1000B}
cells:
  a: &cell
    station: {rate: 400kbit, schedule: flat, segment: 1s, silence: 1s}
    clients: {count: 100, cache: 5, policy: hrw}
    mesh: {rate: 11mbit, range: 250m, area: [2000m, 2000m], hello: 10s}
    requests: {rate: 10/s, zipf: {alpha: 0.8}}
  b: *cell
  c: *cell
  d: *cell
  e: *cell
  f: *cell
  g: *cell
  h: *cell
  i: *cell
  j: *cell
