# Four cells with the same interests. Each has one thing more than the one before it.
version: 1
name: demo
seed: 1
warmup: 12s
duration: 18s
catalogue: {directory: files}
satellite:
  rate: 500kbit
  link: {delay: 270ms, loss: 1%}
cells:
  direct:
    clients: {count: 6, policy: none}
    requests: &requests {rate: 20/s, zipf: {alpha: 0.8, length: 12}}
  station:
    station: &station {rate: 400kbit, cache: 10, policy: ett, segment: 400ms, silence: 150ms}
    clients: {count: 6, policy: none}
    link: &link {delay: 2ms, loss: 0.5%}
    requests: *requests
  caches:
    station: *station
    clients: {count: 6, cache: 3, policy: lru}
    link: *link
    requests: *requests
  peers:
    station: *station
    clients: {count: 6, cache: 3, policy: hrw}
    mesh: {rate: 11mbit, range: 250m, area: [170m, 170m]}  # all in range, wherever they stand
    link: *link
    requests: *requests
