# 500 clients in five cells, with silences and lookups. Run it with: backends.py benchmarks/five-cells.yaml
version: 1
seed: 1
warmup: 40s
duration: 60s
catalogue: {items: 40, size: 1000B}
satellite:
  rate: 500kbit
  link: {delay: 270ms}
cells:
  a: &cell
    station: {rate: 1mbit, cache: 20, policy: twt, segment: 10, silence: 2s}
    clients: {count: 100, cache: 4, policy: hrw}
    mesh: {rate: 11mbit, range: 250m, area: [2000m, 2000m], hello: 4s}
    requests: {rate: 30/s, zipf: {alpha: 0.8}}
  b: *cell
  c: *cell
  d: *cell
  e: *cell
