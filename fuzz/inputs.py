"""Fuzz the file readers: python fuzz/inputs.py --seconds 600

A finding is any exception but a one-line InputError, a warning, a result that breaks its type's promises,
or a hang. Mutation is guided by coverage if atheris is installed, and blind otherwise.
"""

import argparse
import bz2
import gzip
import importlib.util
import json
import lzma
import math
import multiprocessing
import os
import pkgutil
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from ctypes import c_longlong
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

HANG_S = 10
MAX_BYTES = 2048
TLE = (
    b"1 25544U 30001A   30001.00000000  .00000000  00000+0 -11386-3 0  9990\n"
    b"2 25544  51.6000 336.0000 0006830 270.0000  17.5000 15.50000000    17\n"
)
OMM = {
    "OBJECT_NAME": "ONE",
    "NORAD_CAT_ID": 7,
    "EPOCH": "2030-01-13T06:00:00.5",
    "MEAN_MOTION": 14.3,
    "ECCENTRICITY": 0.001,
    "INCLINATION": 86,
    "RA_OF_ASC_NODE": 10,
    "ARG_OF_PERICENTER": 270,
    "MEAN_ANOMALY": 5,
    "BSTAR": 1e-4,
}
OMM_CSV = f"{','.join(OMM)}\n{','.join(map(str, OMM.values()))}\n".encode()
SEEDS = {
    "text": [
        *(squeeze(b"a\r\nb\n") for squeeze in (bytes, gzip.compress, bz2.compress, lzma.compress)),
        *("é\r\nb".encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "utf-16-be")),
    ],
    "yaml": [
        b"%YAML 1.1\n---\ncells:\n  no: &a {x: [1, ~], y: 'z'}\n  b:\n    <<: [*a]\n    t: |\n      u\n",
        b'{"cells": {"a": [1.5, null, "\\ud83d\\ude00\\x41"]}}',
    ],
    "movement": [
        b'$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$node_(0) setdest 5 6 2" ;# c\n'
        b'$ns_ at 2 "$node_(0) switch OFF"\n$ns_ at 3 "$node_(0) set X_ 1e9"\n$god_ set-dist 0 1 1\n',
        b"0.0 1 2 10 3 4 10 5 6\n0 1,5 2\n",
        b"#3D\n0 1 2 3 4 5 6 7\n",
        b'$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$g(0) start"\n$ns_ at 3 "$g(0) stop"\n',
    ],
    "positions": [
        b"time;id;x (km);y (km)\n10:00:00;a;1,5;2\n10:00:05;a;2;-3\n10:00:05;b;;\n",
        b"t,lat,lon\n0,60.1,5\n9,60.2,-179.5\n",
        b"timestep_time;vehicle_id;vehicle_x;vehicle_y\n0;a;1;1\n1;b;2;2\n2;a;3;3\n",
        b"0 0.0 1 0\n1 0.0 2 0\n0 0.5 1.5 0\n1 0.5 2.5 0\n",
        b"0 10 0 900 0 100\n0 a 0 0\n0 b 900 0\n5 a 0 50\n",
    ],
    "xml": [
        b'<?xml version="1.0" encoding="ISO-8859-1"?>\n<fcd-export><timestep time="0"><vehicle id="a" x="1" '
        b'y="2"/></timestep><timestep time="1"/><timestep time="2"><vehicle id="a" x="5" y="2"/>'
        b'<person id="a" x="1" y="1"/></timestep></fcd-export>',
        b'<gpx><trk><trkseg><trkpt lat="1" lon="2"><time>2024-03-01T10:00:00Z</time></trkpt>\n'
        b'<trkpt lat="1.1" lon="2"><time>2024-03-01T11:00:00Z</time></trkpt></trkseg></trk></gpx>',
    ],
    "tle": [TLE, b"ONE (A)\n" + TLE, b"0 ONE\n" + TLE + b"0 ONE\n" + TLE.replace(b"25544", b"T9920")],
    "omm": [
        OMM_CSV,
        OMM_CSV.replace(b",", b";").replace(b".", b",").replace(b"2030-01-13T", b"13.01.2030 "),
        json.dumps([OMM, OMM | {"NORAD_CAT_ID": 8, "MEAN_MOTION": 1.0027}]).encode(),
        "".join(f"{key} = {value}\n" for key, value in ({"CCSDS_OMM_VERS": 2} | OMM).items()).encode(),
        b"<omm><body><segment><data>%b</data></segment></body></omm>"
        % "".join(f"<{key}>{value}</{key}>" for key, value in OMM.items()).encode(),
    ],
    "iperf3": [
        b'{"start":{"test_start":{}},"intervals":[{"streams":[{"rtt":900}],"sum":{"seconds":1,'
        b'"bits_per_second":5e6,"omitted":false}},{"sum":{"seconds":0.5,"bits_per_second":0}}],"error":"x"}',
        b'{"event":"start","data":{"test_start":{}}}\n{"event":"interval","data":{"sum":{"seconds":1,'
        b'"bits_per_second":8,"packets":2}}}\n{"event":"end","data":{"sum":{"lost_percent":5}}}\n',
    ],
    "logs": [
        b'{"ts":1709287200.5,"request":{"uri":"/a\\ud83d"},"size":5}\n'
        b'{"ts":"1709287201","request":{"uri":"/b"}}\n',
        b"#Fields: date time cs-uri-stem cs-uri-query sc-bytes\n2024-03-01 10:00:00 /a x=1 5\n"
        b'#Fields: sc-bytes date time cs-uri-stem\n7\t2024-03-01\t10:00:01\t"/b"\n',
        b"1709287200.123 40 192.0.2.1 TCP_MISS/200 1200 GET http://h/a - HIER_DIRECT/h text/html\n",
        b'en Harbour 900 0\nde.m "Hafen 3 0\n',
    ],
    "trace": [
        b"1\n1\n2\n5\n",
        b"rtt (ms)\n12,5\n11\n1.234\n",
        b"Title\ntime;delay_ms;loss %;rate_mbit\n01/02/2024 10:00:00;1,5;0;2\n13/02/2024 1:00 PM;;5;1.000\n",
        b"t,latency,drop\n0,12ms,0.1\n0.5,1s,5%\n",
        b"PING a (a) 56(84) bytes of data.\n[1.5] 64 bytes from a: icmp_seq=1 ttl=6 time=1.5 ms\n"
        b"[3.5] 64 bytes from a: icmp_seq=3 ttl=6 time=2 ms\n"
        b"4 packets transmitted, 2 received, time 3003ms\n",
        b"Pinging a with 32 bytes of data:\nReply from a: bytes=32 time<1ms TTL=5\nRequest timed out.\n"
        b"Packets: Sent = 2, Received = 1\n",
        b"Mar 01 10:00:00 64 bytes from a: icmp_seq=2 time=1 ms\n3 packets transmitted, 1 received\n",
    ],
    "workload": [
        b'a - - [19/May/2015:12:05:58 +0000] "GET /x HTTP/1.1" 200 14 "-" "b"\n' * 2,
        b'sep=,\ndate,time,url,size (kB),user,count,status\n2024-01-02,23:59:59,"a\nb","1,234.5",u,2,200\n',
        b"1 0 68\n2 1 7454\n3 0 1,000\n",
        b"item\tcount\na\t1.000\nb\t12\nTotal\t1012\n",
        b'time;item\n"Jan 2nd, 2024 1:00 pm EST";a\n20240102T010203Z;b\n02.01.24;c\n',
    ],
}
SEEDS["identify"] = [seed for seeds in SEEDS.values() for seed in seeds]
TOKENS = sorted({t for seed in SEEDS["identify"] for t in re.findall(rb"\w+|\W", seed)})
TOKENS += [b"nan", b"inf", b"1e308", b"1e-320", b"9" * 18, b"9" * 400, "²".encode(), "٣".encode()]


def with_checksum(line: re.Match[bytes]) -> bytes:
    body = line[0][:-1]
    return body + b"%d" % ((body.count(b"-") + sum(map(int, re.findall(rb"[0-9]", body)))) % 10)


def load_checks() -> dict[str, Callable[[Path], object]]:
    """Imported late, so that atheris can instrument the readers."""
    from skyhop.testbed import inputs
    from skyhop.testbed.inputs import identify, movement, orbits, text, traces, workload, yaml_file

    for module in pkgutil.iter_modules(inputs.__path__):
        importlib.import_module(f"{inputs.__name__}.{module.name}")

    def check_text(path: Path) -> None:
        assert "\r" not in text.read_text(path)
        assert not any("\n" in line for _, line in text.read_lines(path))

    def check_movement(path: Path) -> None:
        for legs in movement.read_movement(path).legs:
            assert legs[0].start_s == 0 and all(a.start_s < b.start_s for a, b in pairwise(legs))
            assert all(math.isfinite(value) for leg in legs for value in leg)
            assert all(math.hypot(leg.vx, leg.vy) < 1.01 * movement.TELEPORT_M_PER_S for leg in legs)

    def check_trace(path: Path) -> None:
        trace = traces.read_trace(path)
        assert 0 < trace.period_s < math.inf
        for time_s in (0, 0.7, trace.period_s):
            assert all(value is None or 0 <= value < math.inf for value in trace.at(time_s))

    def check_workload(path: Path) -> None:
        found = workload.read_workload(path)
        assert len(found.counts) == len(set(found.names)) and found.counts.min() >= 0
        if found.times_s is not None:
            assert found.times_s[0] == 0 and (found.times_s[1:] >= found.times_s[:-1]).all()
            assert len(found.times_s) == len(found.items) == found.counts.sum()

    def check_orbits(path: Path) -> None:
        found = orbits.read_orbits(path)
        json.dumps(found.facts, allow_nan=False)
        for sets in found.satellites.values():
            assert all(a.epoch < b.epoch for a, b in pairwise(sets))
            assert all(0 <= each.eccentricity < 1 and each.revolutions_per_day > 0 for each in sets)

    def check_tle(path: Path) -> None:
        """The checksums are made right, or hardly any changed digit would get past them."""
        path.write_bytes(re.sub(rb"(?m)^[12] .{67}", with_checksum, path.read_bytes()))
        check_orbits(path)

    return {
        "text": check_text,
        "tle": check_tle,
        "omm": check_orbits,
        "yaml": lambda path: json.dumps(yaml_file.load_yaml(path), ensure_ascii=False).encode(),
        "movement": check_movement,
        "positions": check_movement,
        "xml": check_movement,
        "iperf3": check_trace,
        "logs": check_workload,
        "trace": check_trace,
        "workload": check_workload,
        "identify": lambda path: json.dumps(identify.describe(path), allow_nan=False),
    }


def mutate(rng: random.Random, seeds: list[bytes]) -> bytes:
    data = bytearray(rng.choice(seeds))
    for _ in range(rng.randint(1, 5)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        patches = [b"", rng.randbytes(1), rng.choice(TOKENS), rng.choice(TOKENS), data[other : other + 40]]
        data[at : at + rng.choice([0, 0, 1, 2, 8])] = rng.choice(patches)
    return bytes(data[:MAX_BYTES])


def hang(*_: object) -> NoReturn:
    raise RuntimeError(f"no answer after {HANG_S} s of processor time")


def fuzz(
    parser: str, seconds: int, seed: int, folder: Path, executions: c_longlong, findings: c_longlong
) -> None:
    """Runs in a process of its own, as libFuzzer never returns."""
    guided = importlib.util.find_spec("atheris") is not None
    if guided:
        import atheris

        os.dup2(os.open(folder / f"{parser}.log", os.O_WRONLY | os.O_CREAT), 2)
    with atheris.instrument_imports(include=["skyhop", "yaml"]) if guided else nullcontext():
        check = load_checks()[parser]
    from skyhop.errors import InputError

    warnings.simplefilter("error")
    signal.signal(signal.SIGVTALRM, hang)
    path, places, rng = folder / "input", set(), random.Random(seed)

    def run(data: bytes) -> None:
        executions.value += 1
        path.unlink(missing_ok=True)  # truncating instead makes ext4 flush to disk
        path.write_bytes(data)
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
        try:
            try:
                check(path)
            except InputError as error:
                assert str(error).startswith(str(path)) and "\n" not in str(error)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (place.filename, place.lineno) not in places:
                places.add((place.filename, place.lineno))
                findings.value += 1
                kept = path.rename(folder / f"{parser}-finding-{findings.value}")
                print(f"{kept}: {error!r} at {place.filename}:{place.lineno}", flush=True)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)

    if not guided:
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            run(mutate(rng, SEEDS[parser]))
        return

    def mixed(data: bytes, max_bytes: int, _: object) -> bytes:
        """Half libFuzzer's changes to bytes, half whole words of the formats."""
        return mutate(rng, [data])[:max_bytes] if rng.random() < 0.5 else atheris.Mutate(data, max_bytes)

    corpus = folder / parser
    corpus.mkdir()
    for number, data in enumerate(SEEDS[parser]):
        (corpus / str(number)).write_bytes(data)
    flags = [f"-max_total_time={seconds}", f"-seed={seed}", f"-max_len={MAX_BYTES}", "-rss_limit_mb=4096"]
    atheris.Setup(
        [sys.argv[0], str(corpus), f"-artifact_prefix={folder}/", *flags], run, custom_mutator=mixed
    )
    atheris.Fuzz()


def main() -> int:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seconds", type=int, default=60, help="in all, shared among the parsers")
    arguments.add_argument("--seed", type=int, default=1)
    arguments.add_argument("--parser", action="append", choices=SEEDS, help="default: all")
    args = arguments.parse_args()
    parsers, folder = args.parser or list(SEEDS), Path(tempfile.mkdtemp(prefix="skyhop-fuzz-"))
    print("atheris" if importlib.util.find_spec("atheris") else "blind mutation", "in", folder, flush=True)
    failed = False
    for parser in parsers:
        executions, findings = multiprocessing.RawValue("q"), multiprocessing.RawValue("q")
        seconds, start_s = max(1, args.seconds // len(parsers)), time.monotonic()
        child = multiprocessing.Process(
            target=fuzz, args=(parser, seconds, args.seed, folder, executions, findings)
        )
        cpu_before_s = os.times().children_user
        child.start()
        child.join()
        found = findings.value + (child.exitcode != 0)
        failed |= found > 0
        took = (
            f"{time.monotonic() - start_s:4.0f} s ({os.times().children_user - cpu_before_s:3.0f} s of CPU)"
        )
        print(f"{parser:9} {took} {executions.value:9,} executions {found} findings", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
