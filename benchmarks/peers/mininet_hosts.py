"""Mininet with a Linux bridge and a Python process on each host: HOSTS PYTHON MODULES.

Run by the system's Python, which has Mininet. Prints "ready", then waits for its input to close.
"""

import sys

from mininet.net import Mininet
from mininet.nodelib import LinuxBridge
from mininet.topo import SingleSwitchTopo

hosts, python, modules = sys.argv[1:]
program = f"import {modules}, asyncio, uvloop; print(flush=True); uvloop.run(asyncio.sleep(600))"
Mininet.inited = True  # or it would raise the host's own sysctls
network = Mininet(SingleSwitchTopo(int(hosts)), switch=LinuxBridge, controller=None)
network.start()
processes = [host.popen([python, "-c", program]) for host in network.hosts]
for process in processes:
    assert process.stdout.readline(), process.stderr.read()
print("ready", flush=True)
sys.stdin.read()
