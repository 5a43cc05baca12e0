"""The processes that this one has started, and their CPU time."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

if sys.platform != "win32":
    import resource


def reaped_seconds() -> float:
    """Of the children that have ended and been waited for. This costs one system call."""
    if sys.platform == "win32":
        return 0.0
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def living_seconds() -> float:
    """Of all other descendants, and of those that they have waited for."""
    seconds = 0.0
    for child in psutil.Process().children(recursive=True) if may_have_children() else ():
        with suppress(psutil.Error):
            times = child.cpu_times()
            seconds += times.user + times.system + times.children_user + times.children_system
    return seconds


def peak_memory() -> int:
    """In bytes, of this process or of its largest child."""
    if sys.platform == "win32":
        return 0
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    return peak if sys.platform == "darwin" else 1024 * peak


def child_ids() -> set[int]:
    """Of the direct children. Linux lists them, which is far cheaper than psutil's scan."""
    if not may_have_children():
        return set()
    with suppress(OSError):
        lists = [(task / "children").read_text() for task in Path("/proc/self/task").iterdir()]
        return set(map(int, " ".join(lists).split()))
    return {child.pid for child in psutil.Process().children()}


def may_have_children() -> bool:
    """Most runs have none, and are spared a scan of the machine's processes."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True
