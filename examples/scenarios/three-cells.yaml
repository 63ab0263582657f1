# The whole system on real files: three cells with different interests under one WSAT schedule,
# stations that pause between segments, and clients that ask each other in the silences.
version: 1
seed: 1
warmup: 10s
duration: 30s
catalogue: {directory: ../../docs}
satellite:
  rate: 2mbit
  schedule: wsat
  link: {delay: 270ms, jitter: 2ms, loss: 1%}
cells:
  north: &cell
    station: {rate: 2mbit, cache: 50%, policy: ett, segment: 100ms, silence: 400ms}
    clients: {count: 8, cache: 30%, policy: hrw}
    mesh: {rate: 11mbit, range: 250m, area: [600m, 600m]}
    link: {delay: 2ms, loss: 0.5%}
    requests: {rate: 4/s, zipf: {alpha: 1, first: 1}}
  east:
    <<: *cell
    requests: {rate: 4/s, zipf: {alpha: 1, first: 3}}
  south:
    <<: *cell
    requests: {rate: 4/s, zipf: {alpha: 1, first: 5}}
