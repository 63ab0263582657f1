# Four cells with the same interests. Each has one thing more than the one before it.
version: 1
name: demo
seed: 1
warmup: 10s
duration: 20s
catalogue: {directory: files}
satellite:
  rate: 2mbit
  link: {delay: 270ms, jitter: 2ms, loss: 1%}
cells:
  direct:
    clients: {count: 6, policy: none}
    requests: &requests {rate: 30/s, zipf: {alpha: 0.8, length: 30}}
  station:
    station: &station {rate: 4mbit, cache: 25, policy: ett, segment: 100ms, silence: 200ms}
    clients: {count: 6, policy: none}
    link: &link {delay: 2ms, loss: 0.5%}
    requests: *requests
  caches:
    station: *station
    clients: {count: 6, cache: 8, policy: lru}
    link: *link
    requests: *requests
  peers:
    station: *station
    clients: {count: 6, cache: 8, policy: hrw}
    mesh: {rate: 11mbit, range: 250m, area: [400m, 400m]}
    link: *link
    requests: *requests
