"""A receiver that is left alone on a bad link. SKYHOP_MIRROR_FILES=1000 gives the full-sized run."""

import contextlib
import json
import os
import random
import signal
import sys

import pytest
from lan import Lan, until

pytestmark = pytest.mark.needs("namespaces", "nsenter", "curl")

FILES = int(os.environ.get("SKYHOP_MIRROR_FILES", 60))

# Passes the satellite's frames to the bridge. Gilbert's model: 20% are lost, in bursts of 10 on average.
BAD_LINK = """
import random, signal, socket, sys
heard, onward = (socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(kind)) for kind in (0x800, 0))
heard.bind(("sky", 0x800))
onward.bind(("lan", 0))
draw, bad, frames, lost = random.Random(1).random, False, 0, 0
signal.signal(signal.SIGTERM, lambda *_: (print(frames, lost), sys.exit()))
while True:
    frame = heard.recv(2000)
    bad = draw() >= 0.1 if bad else draw() < 0.025
    frames, lost = frames + 1, lost + bad
    if not bad and frame[23] == 17:
        onward.send(frame[:40] + bytes(2) + frame[42:])  # no UDP checksum, as a veth leaves it unfinished
"""


def tree(root):
    files = {}
    for path in root.rglob("*"):
        if ".skyhop-mirror" not in path.parts and path.is_file():
            with contextlib.suppress(FileNotFoundError):  # the mirror has just removed it
                files[path.relative_to(root).as_posix()] = path.read_bytes()
    return files


def test_a_mirror_ends_identical_through_burst_loss_replugs_and_a_kill_and_serves_off_the_air(tmp_path):
    served, mirror, key, draw = tmp_path / "served", tmp_path / "mirror", tmp_path / "key", random.Random(1)
    for number in range(FILES):
        (path := served / f"part {number % 7}/é-{number}").parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(draw.randbytes(draw.choice([0, 300, 1024, 3000, 9000, 20_000])))
    sent = tree(served)
    client = ["client", "--direct", "--key", f"{key}.pub"]
    mirroring = [*client, "--store", tmp_path / "store", "--mirror", mirror, "--mirror-delete"]
    with Lan(tmp_path, ["sky", "hut"]) as lan:
        lan.ip("bridge", "link set sky nomaster")
        link = lan.start("bridge", sys.executable, "-c", BAD_LINK)
        satellite = lan.node("sky", "satellite", served, "--key", key, "--rate", "4mbit")
        until(lambda: "--key" in lan.log("sky"))
        receiver = lan.node("hut", *mirroring)
        until(lambda: len(tree(mirror)) >= FILES // 10)
        receiver.kill()
        receiver.wait()
        assert tree(mirror).items() <= sent.items()
        at_the_kill = len(tree(mirror))

        receiver = lan.node("hut", *mirroring)
        until(lambda: '"signal": true' in lan.page("hut", "/index.json"))
        lan.unplug("hut")
        until(lambda: "eth0 is lost" in lan.log("hut"))
        at_the_replug = len(tree(mirror))
        assert "No adapter" in lan.page("hut", "/")
        # The rename renumbers the items, so blocks fail their check until a page of the new edition comes.
        assert "skyhop_bad_blocks_total 0" in lan.page("hut", "/metrics").splitlines()
        changed, withdrawn = sorted(tree(mirror))[:2]
        (served / changed).write_bytes(draw.randbytes(5000))
        (served / withdrawn).rename(served / "<moved>")
        lan.plug("hut")
        sent = tree(served)
        until(lambda: tree(mirror) == sent, within_s=200)
        assert [lan.log("hut").count(f"the adapter eth0 is {word}") for word in ("lost", "back")] == [1, 1]
        until(lambda: f'skyhop_mirror_files{{state="written"}} {FILES}\n' in lan.page("hut", "/metrics"))
        metrics = lan.page("hut", "/metrics").splitlines()
        assert {"skyhop_adapter_losses_total 1", "skyhop_adapter_up 1"} <= set(metrics)

        link.terminate()
        link.wait()
        frames, lost = map(int, lan.log("bridge").split())
        print(
            f"{at_the_kill} files at the kill, {at_the_replug} at the replug; lost {lost} of {frames} frames"
        )
        assert 0.1 < lost / frames < 0.3
        receiver.kill()
        receiver.wait()
        receiver = lan.node("hut", *mirroring)
        lan.unplug("sky")
        until(lambda: "sending on eth0 is lost" in lan.log("sky"))
        lan.plug("sky", bridged=False)
        beside = lan.node("sky", *client, log="beside")
        until(lambda: lan.page("hut", "/index.json"))
        index = json.loads(lan.page("hut", "/index.json"))
        assert (index["complete"], index["signal"], index["last_heard_ago_s"] > 0) == (True, False, True)
        assert {each["name"]: each["progress"] for each in index["items"]} == dict.fromkeys(sent, 1)
        assert lan.get("hut", "%3Cmoved%3E")[::3] == (200, sent["<moved>"])
        assert "<moved>" not in lan.page("hut", "/")

        until(lambda: lan.page("sky", "/index.json"))
        assert lan.get("sky", "%3Cmoved%3E")[::3] == (200, sent["<moved>"])  # on the satellite's own host
        assert [lan.log("sky").count(f"eth0 is {word}") for word in ("lost", "back")] == [2, 2]
        for process in (satellite, receiver, beside):
            process.send_signal(signal.SIGTERM)
        assert [process.wait(30) for process in (satellite, receiver, beside)] == [0, 0, 0]
        assert tree(mirror) == sent
