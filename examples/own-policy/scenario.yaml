# Halfway through, the users turn to other items, and nobody tells the clients' policies.
version: 1
name: own-policy
warmup: 20s
duration: 120s
catalogue: {items: 50, size: 1000B}
satellite: {rate: 100kbit}
cells:
  field:
    clients: {count: 2, cache: 8, policy: "fading.py:Fading"}
    requests: {rate: 20/s, zipf: {alpha: 1}}
events:
  - {at: 80s, interests: {cell: field, zipf: {alpha: 1, first: 26}, announce: false}}
