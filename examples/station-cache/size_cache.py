"""Finds the smallest station cache whose latency is within 10% of that with the whole catalogue."""

import argparse
from pathlib import Path
from statistics import fmean

import skyhop

KEY, SIZES, MARGIN = "cells.town.station.cache", [1, 5, 10, 20, 30, 40], 1.1

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("out", help="a new folder for the results")
parser.add_argument("--repeat", type=int, default=3, help="seeds for each size")
arguments = parser.parse_args()

scenario = Path(__file__).with_name("scenario.yaml")
rows = skyhop.sweep(scenario, {KEY: SIZES}, repeat=arguments.repeat, out=arguments.out)
if not all(row["valid"] for row in rows):
    raise SystemExit(f"Some runs are not valid; see sweep.csv in {arguments.out}")

latency_s = {size: fmean(row["latency_mean_s"] for row in rows if row[KEY] == str(size)) for size in SIZES}
for size in SIZES:
    print(f"{size:3} items: {latency_s[size] * 1e3:.0f} ms")
enough = next(size for size in SIZES if latency_s[size] <= MARGIN * latency_s[SIZES[-1]])
print(f"Enough: {enough} items")
