"""How many cores a run may use, and work on several."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

One = TypeVar("One")
Other = TypeVar("Other")

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _quotas() -> list[float]:
    """The limits, in cores, of this process's control groups and of those above them."""
    folders = {CGROUPS, CGROUPS / "cpu"}
    with suppress(OSError, ValueError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            folders.update(CGROUPS / controllers / each for each in (own, *own.parents))
    quotas = []
    for folder in folders:
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):  # absent, or "max"
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                quotas.append(int(quota) / int(period))
    return [quota for quota in quotas if quota > 0]


def usable_cores() -> int:
    """The cores that this process may run on, and no more than a container's quota allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(int(min([cores or 1, *_quotas()])), 1)


def side_by_side(
    one: Callable[[], One], other: Callable[[], Other], threads: int
) -> tuple[One, Other]:
    """The results of two calls, of which the second should spend its time in compiled code."""
    if threads == 1:
        return one(), other()
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(other)
        return one(), second.result()
