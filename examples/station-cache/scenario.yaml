# A flat satellite carousel, and a station with twice its rate that repeats what its own cell wants.
version: 1
name: station-cache
warmup: 3s
duration: 15s
catalogue: {items: 40, size: 1000B}
satellite: {rate: 500kbit, link: {delay: 270ms}}
cells:
  town:
    station: {rate: 1mbit, cache: 10, policy: twt}
    clients: {count: 2}
    requests: {rate: 200/s, zipf: {alpha: 1}}
