# Four clients walk along a quay, from the west station to the east one. Both stations use channel 1.
version: 1
warmup: 2s
duration: 100s
catalogue: {items: 40, size: 1KiB}
cells:
  west:
    station: {rate: 2mbit, position: [0m, 0m], segment: 100ms, silence: 400ms}
    clients: {count: 4, roam: true}
    mesh: {mobility: {file: walk.ns_movements}}
    radio: &quay {standard: 802.11b, fading: {nakagami: 3}, channel: 1}
    requests: {rate: 4/s, zipf: {alpha: 0.7}}
  east:
    station: {rate: 2mbit, position: [150m, 0m], segment: 100ms, silence: 400ms}
    clients: {count: 2}
    mesh: {positions: [[140m, 20m], [170m, -10m]]}
    radio: *quay
    requests: {rate: 1/s, zipf: {alpha: 0.7}}
