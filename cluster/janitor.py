"""Clears up after a private Ray once its owner has ended, even by `kill -9`.

Ray's servers end with their owner, but its agents then spend a minute trying to report that.
"""

import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

_DYING_SECONDS = 2


def start_janitor(folder: Path, raylet: int) -> subprocess.Popen[bytes]:
    """It acts when its standard input closes."""
    return subprocess.Popen(
        # -P keeps a user's own modules off the path.
        [sys.executable, "-P", "-m", __name__, str(folder), str(raylet)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _may_still_write(agent: psutil.Process) -> bool:
    """An orphan can stay a zombie for long, since only the system collects it."""
    with suppress(psutil.NoSuchProcess):
        return bool(agent.is_running() and agent.status() != psutil.STATUS_ZOMBIE)
    return False


def _clear_up(folder: str, raylet: str) -> None:
    agents = []
    with suppress(psutil.NoSuchProcess):
        agents = psutil.Process(int(raylet)).children()
    sys.stdin.read()
    for agent in agents:
        with suppress(psutil.NoSuchProcess):  # Raised too if another process has its id by now.
            agent.kill()
    deadline = time.monotonic() + _DYING_SECONDS
    while any(map(_may_still_write, agents)) and time.monotonic() < deadline:
        time.sleep(0.01)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _clear_up(*sys.argv[1:])
