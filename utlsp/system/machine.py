"""What this process may use."""

import math
import os
import platform
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from utlsp.errors import InputError

CORES_VARIABLE = "UTLSP_CORES"


def available_cores() -> int:
    """UTLSP_CORES if it is set; else the least of the affinity, the cgroup's quota and Slurm's."""
    if setting := os.environ.get(CORES_VARIABLE):
        if not (setting.isdecimal() and len(setting) < 7 and int(setting) >= 1):
            raise InputError(f"{CORES_VARIABLE}: expected a number of cores, got {setting!r:.60}")
        return int(setting)
    limits = [os.cpu_count() or 1, *cgroup_quotas()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    with suppress(ValueError):
        limits.append(int(os.environ.get("SLURM_CPUS_PER_TASK", "")))
    return max(1, math.floor(min(limits)))


def cgroup_quotas(root: Path = Path("/")) -> Iterator[float]:
    """In cores, of our control group and of each above it, in either version of the interface."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
                own = Path(group.lstrip("/"))
                for level in (own, *own.parents):
                    folder = root / "sys/fs/cgroup" / ("cpu" * bool(controllers)) / level
                    with suppress(OSError, ValueError):
                        text = " ".join((folder / name).read_text() for name in files)
                        quota, period = map(int, text.split())  # No limit is "max", or −1.
                        if quota > 0:
                            yield quota / period


@cache
def cpu_model() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return " ".join(line.partition(":")[2].split())
    return platform.processor() or platform.machine()


def available_bytes() -> int:
    """The memory that this process may still take: what is free, within its limit of addresses."""
    import psutil

    free, limit = psutil.virtual_memory().available, resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit != resource.RLIM_INFINITY:
        free = min(free, limit - psutil.Process().memory_info().vms)
    return max(0, int(free))
