"""Runs a command as root under Debian's user-mode-linux, whose kernel has netem whatever the host's has.

The guest sees the host's files read-only, and has no network but its own loopback. Its /tmp and /run are
empty, writable and its own; `writable` shares host folders, at the same paths. Mark a test with
`needs("linux.uml")` (apt install user-mode-linux kmod). By hand:
`python tests/uml.py COMMAND...`.
"""

import contextlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "TERM"]
MODULES = "sch_netem sch_tbf sch_ingress cls_bpf veth bridge vxlan"

# The exchange folder may lie under the host's /tmp, which the guest's own hides, so shared folders are
# mounted anew. The shell keeps reading this script through its open descriptor.
INIT = """#!/bin/sh
export PATH={path}:/usr/sbin:/sbin HOME=/tmp LANG=C.UTF-8 PYTHONDONTWRITEBYTECODE=1
(
set -e
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /tmp
mount -t tmpfs tmpfs /run
mkdir -p /dev/shm /run/lib
mount -t tmpfs tmpfs /dev/shm
ln -s /proc/self/fd /dev/fd
{mounts}
ln -s /usr/lib/uml/modules /run/lib/modules
modprobe -d /run -a {modules}
ip link set lo up
cd {cwd}
set +e
{command} </dev/null >{folder}/stdout 2>{folder}/stderr
echo $? >{folder}/status
)
sync
echo o >/proc/sysrq-trigger
exec sleep 10
"""


def run_in_uml(command, *, timeout_s=60, memory_mb=1024, writable=(), cwd=None):
    """Returns a `subprocess.CompletedProcess` with text output; raises `TimeoutExpired` after `timeout_s`."""
    command = [str(word) for word in command]
    cwd = Path(cwd or Path.cwd()).resolve()
    with tempfile.TemporaryDirectory(prefix="skyhop-uml-") as name:
        folder = Path(name).resolve()
        # The checkout and the interpreter stay visible even if they lie under /tmp.
        needed = {cwd, Path(__file__).resolve().parents[1], Path(sys.prefix).resolve()}
        shared = {path: "ro" for path in needed if Path("/tmp") in path.parents}
        shared |= {Path(path).resolve(): "rw" for path in (folder, *writable)}
        mounts = [
            f"mkdir -p {quoted(path)}; mount -t hostfs -o {mode},{quoted(path)} none {quoted(path)}"
            for path, mode in sorted(shared.items())
        ]
        init = folder / "init"
        init.write_text(
            INIT.format(
                path=quoted(os.environ["PATH"]),
                mounts="\n".join(mounts),
                modules=MODULES,
                cwd=quoted(cwd),
                command=shlex.join(command),
                folder=quoted(folder),
            )
        )
        init.chmod(0o755)
        boot(folder, memory_mb, timeout_s)
        if not (folder / "status").exists():
            console = (folder / "console").read_text(errors="replace")
            raise RuntimeError(f"user-mode-linux stopped before the command ended:\n{console[-3000:]}")
        status, stdout, stderr = (
            (folder / part).read_text(errors="replace") for part in ("status", "stdout", "stderr")
        )
        return subprocess.CompletedProcess(command, int(status), stdout, stderr)


def quoted(path):
    return shlex.quote(str(path))


def memory_folder(memory_mb):
    """The guest's memory is an unlinked file, mapped executable. It is faster on a tmpfs that can hold it."""
    with contextlib.suppress(OSError):
        shm = os.statvfs("/dev/shm")
        if not shm.f_flag & os.ST_NOEXEC and shm.f_bavail * shm.f_frsize > memory_mb * 2**20:
            return "/dev/shm"
    return None


def boot(folder, memory_mb, timeout_s):
    options = (
        f"mem={memory_mb}M root=/dev/root rootfstype=hostfs rootflags=/ ro quiet con=null con0=null,fd:1"
    )
    with (folder / "console").open("w") as console:
        kernel = subprocess.Popen(
            [*DIE_WITH_PARENT, "linux.uml", *options.split(), f"uml_dir={folder}", f"init={folder}/init"],
            stdin=subprocess.DEVNULL,
            stdout=console,
            stderr=console,
            env=os.environ | {"TMPDIR": str(memory_folder(memory_mb) or folder)},
            start_new_session=True,
        )
    try:
        kernel.wait(timeout_s)
    finally:
        # Each guest process is a host process in the kernel's group.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(kernel.pid, signal.SIGKILL)
        kernel.wait()


if __name__ == "__main__":
    done = run_in_uml(sys.argv[1:], timeout_s=1800)
    print(done.stdout, end="")
    print(done.stderr, end="", file=sys.stderr)
    sys.exit(done.returncode)
