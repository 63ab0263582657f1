# Two items, x and y, that are read and written alone or together, as in the allocation paper's Section 7.2.
# Holding only y is best. Its closed form gives cost.per_operation = (1 + 2 + 1 + 1) / 16 = 0.3125.
version: 1
seed: 1
warmup: 10s
duration: 500s
catalogue:
  items: 2
  size: 1000B
  updates:
    joint: [{items: [1], rate: 5/s}, {items: [2], rate: 1/s}, {items: [1, 2], rate: 1/s}]
cells:
  field:
    clients: {count: 1, cache: 2}
    uplink: {policy: joint-st, costs: {model: connection}}
    requests:
      joint: [{items: [1], rate: 1/s}, {items: [2], rate: 6/s}, {items: [1, 2], rate: 2/s}]
