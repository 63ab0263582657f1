"""Runs the same broadcast and the same requests over a geostationary link and over a recorded one."""

import argparse
from pathlib import Path

import skyhop

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("trace", type=Path, help="a recorded link: CSV, ping output, delays or Mahimahi")
parser.add_argument("out", type=Path, help="a new folder for the results")
parser.add_argument("options", nargs="*", metavar="KEY=VALUE", help="how to read it, like round_trip=true")
arguments = parser.parse_args()

scenario = Path(__file__).with_name("scenario.yaml")
trace = {
    "file": str(arguments.trace.resolve()),
    **dict(text.partition("=")[::2] for text in arguments.options),
}
for name, changes in {"recorded": {"satellite.link": {"trace": trace}}, "geo": {}}.items():
    try:
        result = skyhop.run(scenario, backend="sim", changes=changes, out=arguments.out / name)
    except skyhop.SkyhopError as error:
        raise SystemExit(error) from None
    latency, stale = result.summary["latency_s"], result.summary["staleness"]
    if not result.valid:
        raise SystemExit(f"{name} is not valid: {result.summary['problems'][0]}")
    print(
        f"{name}: mean {latency['mean'] * 1e3:.0f} ms, 99% within {latency['p99'] * 1e3:.0f} ms, "
        f"{stale['share']:.1%} of answers out of date"
    )
