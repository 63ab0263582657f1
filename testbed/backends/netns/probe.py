"""Whether the netns back end can work here, found by trying it in a namespace that is thrown away."""

import json
import subprocess
import sys
from typing import NamedTuple

from skyhop.errors import SkyhopError


class Probe(NamedTuple):
    problem: str | None  # with its remedy
    netem: bool = False


def probe() -> Probe:
    if sys.platform != "linux":
        return Probe("network namespaces need Linux")
    done = subprocess.run([sys.executable, "-P", "-m", __name__], capture_output=True, text=True)
    if done.returncode:
        return Probe(f"the trial failed: {done.stderr.strip().rpartition(chr(10))[2]}")
    return Probe(*json.loads(done.stdout))


def _try() -> Probe:
    from skyhop.testbed.backends.kernel import namespaces

    try:
        namespaces.unshare(namespaces.NET)
    except OSError as error:
        return Probe(namespaces.explain_refusal(error))
    from skyhop.testbed.backends.kernel.tc import Shaper
    from skyhop.testbed.backends.kernel.tools import ToolError, run_batch
    from skyhop.testbed.medium.link import Link

    try:
        run_batch("ip", ["link add near type veth peer name far", "link add flood type bridge"])
        shaper = Shaper()
        shaper.apply({"near": Link(loss=0.1, rate_bps=1e6)}, 1e6)
    except ToolError as error:
        return Probe(f"{error}; load the kernel's modules: sudo modprobe -a veth bridge sch_netem sch_tbf")
    except SkyhopError as error:
        return Probe(str(error))
    return Probe(None, shaper.netem)


if __name__ == "__main__":
    print(json.dumps(_try()))
