# Twelve made-up satellites, 1,000 km up, relay one slow carousel to a site in the Arctic and one on the equator.
version: 1
name: sparse-constellation
warmup: 30min
duration: 2h
catalogue: {items: 20, size: 1000B}
satellite:
  rate: 2kbit
  orbit: {file: sparrows.csv, mask: 10deg, handover: highest, gap: 2s}
  budget: {eirp: -1dBW, frequency: 12GHz, modcod: QPSK 1/2, losses: 2dB}
cells:
  tromso:
    site: {latitude: 69.65, longitude: 18.96, g_over_t: -5dB/K}
    station: {rate: 2kbit, cache: 10}
    clients: {count: 1}
    requests: {rate: 0.2/s, zipf: {alpha: 1}}
  kisumu:
    site: {latitude: -0.09, longitude: 34.77, height: 1130m, g_over_t: -5dB/K}
    station: {rate: 2kbit, cache: 10}
    clients: {count: 1}
    requests: {rate: 0.2/s, zipf: {alpha: 1}}
events:
  - {at: 90min, rain: {cell: kisumu, rate: 10mm/h}}
  - {at: 2h, rain: {cell: kisumu, rate: 0mm/h}}
