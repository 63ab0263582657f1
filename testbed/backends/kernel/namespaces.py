"""The system calls for namespaces, which Python 3.11 lacks. Import nothing here that starts a thread."""

import contextlib
import ctypes
import os
import signal
from collections.abc import Mapping
from pathlib import Path

MOUNT, UTS, USER, PID, NET = 0x00020000, 0x04000000, 0x10000000, 0x20000000, 0x40000000
_SET_PARENT_DEATH_SIGNAL, _SET_NAME = 1, 15
_LIBC = ctypes.CDLL(None, use_errno=True)
_REFUSALS = {  # a setting, the value with which it refuses, and one with which it allows
    "kernel/unprivileged_userns_clone": ("0", "1"),
    "kernel/apparmor_restrict_unprivileged_userns": ("1", "0"),
    "user/max_user_namespaces": ("0", "15000"),
    "user/max_net_namespaces": ("0", "15000"),
}


def system_call(name: str, *arguments: int | bytes | None) -> None:
    if getattr(_LIBC, name)(*arguments):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")


def unshare(kinds: int) -> None:
    """Root needs no user namespace, and would lose its access to others' files in one."""
    user, group = os.geteuid(), os.getegid()
    if user == 0:
        with contextlib.suppress(PermissionError):
            return system_call("unshare", kinds)
    system_call("unshare", kinds | USER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {user} 1")
    Path("/proc/self/gid_map").write_text(f"0 {group} 1")


def enter(descriptor: int) -> None:
    system_call("setns", descriptor, 0)


def die_with_parent() -> None:
    system_call("prctl", _SET_PARENT_DEATH_SIGNAL, signal.SIGKILL, 0, 0, 0)


def name_process(name: str) -> None:
    system_call("prctl", _SET_NAME, name.encode()[:15], 0, 0, 0)


def set_sysctls(values: Mapping[str, str]) -> dict[str, str]:
    """In the current namespace. Returns those that differed; one that the kernel lacks needs no value."""
    changed = {}
    for name, value in values.items():
        with contextlib.suppress(FileNotFoundError), open(f"/proc/sys/{name}", "r+b", 0) as file:  # noqa: PTH123
            if file.read(256).decode().split() != value.split():
                os.pwrite(file.fileno(), value.encode(), 0)
                changed[name] = value
    return changed


def explain_refusal(error: OSError) -> str:
    """Why namespaces could not be made, and what to do about it."""
    remedy = "run as root or, inside a container, allow it with --security-opt seccomp=unconfined"
    for setting, (refusing, allowing) in _REFUSALS.items():
        with contextlib.suppress(OSError):
            if Path("/proc/sys", setting).read_text().strip() == refusing:
                remedy = f"allow them with: sudo sysctl {setting.replace('/', '.')}={allowing}"
    return f"this host refuses network namespaces ({error.strerror}); {remedy}"
