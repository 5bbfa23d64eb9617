"""Machines as network namespaces, on a bridge that is itself in one, with no route out.

Needs Linux, root and iproute2.
"""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress

FIRST = "10.77.0.1"


def namespace(host: str) -> str:
    return f"utlsp-{os.getpid()}-{host}"


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


def processes(host: str) -> list[int]:
    return [int(pid) for pid in ip("netns", "pids", namespace(host)).split()]


def kill(host: str) -> None:
    """Every process in one of our own namespaces."""
    for pid in processes(host):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


@contextmanager
def network(*hosts: str) -> Iterator[None]:
    """The first host has the address `FIRST`."""
    made, switch = [], namespace("switch")
    try:
        for host in ("switch", *hosts):
            ip("netns", "add", namespace(host))
            made.append(host)
        ip("-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        for number, host in enumerate(hosts, start=1):
            own = namespace(host)
            ip("-n", switch, "link", "add", host, "type", "veth", "peer", "eth0", "netns", own)
            ip("-n", switch, "link", "set", host, "master", "bridge0", "up")
            ip("-n", own, "address", "add", f"10.77.0.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", own, "link", "set", device, "up")
            assert "default" not in ip("-n", own, "route")
        yield
    finally:
        for host in made:
            kill(host)
            ip("netns", "delete", namespace(host))
