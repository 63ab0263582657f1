version: 1
name: scenario
seed: 1
warmup: 1s
duration: 2s
catalogue: {items: 10, size: 1000B, repair: 0%}
satellite: {rate: 400000bit, schedule: flat}
cells:
  north:
    clients: {count: 2, tune_in: false}
    requests: {rate: 5/s}
events: []
