"""Runs `ip` and `tc`. Every command is logged, and every failure is raised."""

import logging
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Sequence

from skyhop.errors import SkyhopError

log = logging.getLogger(__name__)

# An unprivileged user's PATH often lacks these.
_SYSTEM_FOLDERS = ("/usr/sbin", "/sbin")


class ToolError(SkyhopError):
    """A tool ran and failed. The message has the command and the tool's own words."""


def find_tool(name: str) -> str:
    path = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *_SYSTEM_FOLDERS]))
    if path is None:
        package = "iproute2" if name in ("ip", "tc", "bridge") else name
        raise SkyhopError(f"'{name}' was not found: install it (Debian, Ubuntu: apt install {package})")
    return path


def run_tool(name: str, *args: str, pass_fds: Sequence[int] = ()) -> str:
    """Returns the standard output. The tool inherits `pass_fds`, to name namespaces as /proc/self/fd/N."""
    return _run(name, args, [], pass_fds)


def run_batch(
    name: str, lines: Iterable[str], pass_fds: Sequence[int] = (), options: Sequence[str] = ()
) -> str:
    """Runs all lines in one process, which stops at the first that fails. No lines, no process."""
    batch = list(lines)
    return _run(name, (*options, "-batch", "-"), batch, pass_fds) if batch else ""


def _run(name: str, args: Sequence[str], batch: list[str], pass_fds: Sequence[int]) -> str:
    command = shlex.join([name, *args])
    script = "".join(f"{line}\n" for line in batch)
    log.debug("%s", f"{command}\n{script}".rstrip())
    done = subprocess.run(
        [find_tool(name), *args], input=script, capture_output=True, text=True, pass_fds=pass_fds
    )
    if done.returncode == 0:
        return done.stdout
    reason = done.stderr
    if failed := re.search(r"Command failed -:(\d+)", reason):
        command = f"{name} {batch[int(failed[1]) - 1]}"
        reason = reason.replace(failed[0], "")
    raise ToolError(f"'{command}' failed: {' '.join(reason.split()) or f'exit status {done.returncode}'}")
