"""The launcher of a Compose project: `python -m skyhop.testbed.docker.launcher ARGUMENTS...`.

It runs `skyhop ARGUMENTS` in the project's folder as that folder's owner, whose files the results then are.
"""

import os
import sys
from pathlib import Path

from skyhop.testbed.backends.docker.services import IN_PROJECT

PROJECT = Path("/project")


def main(arguments: list[str]) -> None:
    owner = PROJECT.stat()
    if os.geteuid() == 0:
        os.setgroups([])
        os.setgid(owner.st_gid)
        os.setuid(owner.st_uid)
    os.chdir(PROJECT)
    os.environ[IN_PROJECT] = "1"
    os.execvp("skyhop", ["skyhop", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
