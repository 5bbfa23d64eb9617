"""The only place that starts or joins Ray. Every other module takes `ray` from here.

Left to itself, Ray listens on the outward-facing address and asks cloud metadata services which
cloud it is on, even with usage statistics off.
"""

import atexit
import logging
import os
import secrets
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cluster.janitor import start_janitor
from utlsp.errors import InputError
from utlsp.kernels.jit import cache_root
from utlsp.machine import available_cores

# Ray reads these when it is imported. The first keeps a new cluster on loopback.
_LOOPBACK = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
if "ray" not in sys.modules:
    os.environ[_LOOPBACK] = "0"
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"

import ray  # noqa: E402
from ray._private import ray_constants  # noqa: E402
from ray.job_config import JobConfig  # noqa: E402
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy  # noqa: E402

LOST_ACTOR = (ray.exceptions.ActorDiedError, ray.exceptions.ActorUnavailableError)

_CONNECT_SECONDS = 5
# Ray puts sockets some 70 characters below its folder, and a socket's path may have about 100.
_LONGEST_FOLDER = 12
_lock = threading.Lock()
_joined: list[str | None] = []


def connect(address: str | None = None) -> None:
    """Joins the cluster at HOST:PORT, or starts a private one that ends with this process.

    A connection that the program has already made is used as it is.
    """
    with _lock:
        if ray.is_initialized():
            if address and _joined and address != _joined[-1]:
                current = _joined[-1] or "a private cluster"
                raise InputError(f"cannot join {address}: this process is on {current} already")
            return
        if address is None:
            _start_private()
        else:
            _join(address)
        _joined.append(address)


def node_cores() -> list[int]:
    """The cores of each live machine that has any."""
    cores = [int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]]
    return [count for count in cores if count]


def inside_worker() -> bool:
    return ray.get_runtime_context().worker.mode == ray.WORKER_MODE


def usable_cores() -> int:
    """In a worker, those reserved for it; else all of the cluster's."""
    return available_cores() if inside_worker() else max(1, sum(node_cores()))


def on_this_machine() -> Any:
    return NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)


def _start_private() -> None:
    usual = tempfile.gettempdir()
    parent = usual if len(usual) <= _LONGEST_FOLDER else "/tmp"
    home = Path(tempfile.mkdtemp(prefix="utlsp", dir=parent))
    # Ray probes for a cloud only where this file is missing.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    inherited = {
        _LOOPBACK: "0",
        "NUMBA_CACHE_DIR": str(cache_root()),
        "PYTHONUSERBASE": site.getuserbase(),
        "HOME": str(home),
        # Keeps other users of this machine out.
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
    }
    # For a program that imported Ray before us.
    ray_constants.ENABLE_RAY_CLUSTER = False
    with _environment(inherited):
        _init("local", num_cpus=available_cores(), include_dashboard=False, _temp_dir=str(home))
    node: Any = ray._private.worker._global_node
    [raylet] = node.all_processes[ray_constants.PROCESS_TYPE_RAYLET]
    atexit.register(start_janitor(home, raylet.process.pid).communicate)
    atexit.register(ray.shutdown)


def _join(address: str) -> None:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16) or "/" in host:
        raise InputError(f"address {address!r}: expected the Ray head's HOST:PORT")
    try:
        # Ray itself would retry for minutes.
        with socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS) as probe:
            own_address = probe.getsockname()[0]
    except (OSError, UnicodeError) as error:
        raise InputError(f"address {address}: no Ray cluster answers: {error}") from None
    ray_constants.ENABLE_RAY_CLUSTER = True
    try:
        # Told its own address, Ray need not look for a route to the internet to learn it.
        _init(address, _node_ip_address=own_address)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(f"address {address}: cannot join the cluster: {error}") from None


class _Job(JobConfig):
    def _serialize(self) -> Any:
        # Ray puts the caller's folder on the workers' path, where a user's cluster.py would
        # shadow ours. Workers need only installed packages.
        self._py_driver_sys_path = []
        return super()._serialize()


def _init(address: str, **options: Any) -> None:
    ray.init(
        address, job_config=_Job(), logging_level=logging.ERROR, log_to_driver=False, **options
    )


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
