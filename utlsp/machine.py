"""What this process may use."""

import os

from utlsp.errors import InputError

CORES_VARIABLE = "UTLSP_CORES"


def available_cores() -> int:
    """UTLSP_CORES if it is set; else those that a batch scheduler or `taskset` leaves us."""
    if setting := os.environ.get(CORES_VARIABLE):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"{CORES_VARIABLE}: expected a number of cores, got {setting!r}")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
