"""The outermost process of a netns run: `python -m skyhop.testbed.backends.netns.fabric RUNTIME_FOLDER`.

It makes the namespaces and starts the supervisor as their first process. When that one ends, the kernel
ends all the others and takes the devices with them. It ends when the launcher's line closes, which even
SIGKILL of the launcher brings about.
"""

import json
import os
import select
import shutil
import signal
import sys
import traceback
from pathlib import Path

from skyhop.testbed.backends.kernel import namespaces


def main(runtime: Path) -> None:
    try:
        namespaces.unshare(namespaces.NET | namespaces.PID)
    except OSError as error:
        print(json.dumps({"refused": namespaces.explain_refusal(error)}), flush=True)
        return
    ended, alive = os.pipe()
    if (supervisor := os.fork()) == 0:
        try:
            namespaces.die_with_parent()
            from skyhop.testbed.backends.netns.supervisor import (
                Supervisor,  # only now, as it may start threads
            )

            Supervisor(runtime).run()
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    os.close(alive)
    poller = select.poll()
    poller.register(sys.stdin, select.POLLRDHUP)  # only a hang-up; the supervisor reads the orders
    poller.register(ended, 0)
    try:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        poller.poll()
    finally:
        os.kill(supervisor, signal.SIGKILL)
        os.waitpid(supervisor, 0)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    finally:
        shutil.rmtree(sys.argv[1], ignore_errors=True)
