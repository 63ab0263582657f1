# A carousel of changing items, heard directly. As it stands the link is a clear geostationary one.
version: 1
name: geo-or-starlink
warmup: 5s
duration: 120s
catalogue: {items: 50, size: 1000B, updates: {rate: 0.2/s}}
satellite: {rate: 500kbit, link: {delay: 270ms}}
cells:
  ship:
    clients: {count: 2}
    requests: {rate: 100/s, zipf: {alpha: 1}}
