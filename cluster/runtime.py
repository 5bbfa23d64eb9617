"""The only place that starts or joins Ray. Every other module takes `ray` from here.

Left to itself, Ray listens on the outward-facing address and asks cloud metadata services which
cloud it is on, even with usage statistics off.
"""

import atexit
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast
from unittest.mock import patch

from cluster.janitor import start_janitor
from cluster.surroundings import private_home, store_bytes
from utlsp.errors import InputError
from utlsp.system.machine import available_cores

# Ray reads these when it is imported. The first keeps a new cluster on loopback.
_LOOPBACK = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
if "ray" not in sys.modules:
    os.environ[_LOOPBACK] = "0"
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"] = "0"

import ray  # noqa: E402
from ray._private import ray_constants  # noqa: E402
from ray._private.node import Node  # noqa: E402
from ray._private.parameter import RayParams  # noqa: E402
from ray.job_config import JobConfig  # noqa: E402
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy  # noqa: E402

LOST_ACTOR = (ray.exceptions.ActorDiedError, ray.exceptions.ActorUnavailableError)

_CONNECT_SECONDS = 5
# The autoscaler, the dashboard and the relay of logs each cost a second or two, and serve nothing
# here. `ray.init` has no option that leaves them out.
_UNUSED_SERVERS = ("start_monitor", "start_api_server", "start_log_monitor")
_REFUSALS = (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError)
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
            # The token keeps other users of this machine out.
            _start({"RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32)})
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


def start_head(ip: str, port: int, address: str) -> None:
    """As a private cluster, but others with our RAY_AUTH_TOKEN can join it at `address`."""
    _start({ray_constants.GCS_PORT_ENVIRONMENT_VARIABLE: str(port)}, _node_ip_address=ip)
    _joined.append(address)


@contextmanager
def node_of(address: str, own_ip: str) -> Iterator[Callable[[], bool]]:
    """Adds this machine to a cluster for a while. Yields a test of whether it is still in it."""
    with private_home({_LOOPBACK: "0"}) as home:
        parameters = RayParams(
            gcs_address=address,
            node_ip_address=own_ip,
            num_cpus=available_cores(),
            object_store_memory=store_bytes(),
            temp_dir=str(home),
            include_log_monitor=False,  # type: ignore[arg-type]
        )
        try:
            node = Node(parameters, head=False, shutdown_at_exit=False)
        except _REFUSALS as error:
            raise InputError(f"--head {address}: cannot join: {_cause(error)}") from None
    janitor = start_janitor(home, _raylet(node).pid)
    try:
        yield lambda: _raylet(node).poll() is None
    finally:
        node.kill_all_processes(check_alive=False, allow_graceful=True)
        janitor.communicate()


def _start(variables: dict[str, str], **options: Any) -> None:
    # For a program that imported Ray before us. An address that is given is used all the same.
    ray_constants.ENABLE_RAY_CLUSTER = False
    options |= {"num_cpus": available_cores(), "object_store_memory": store_bytes()}
    skipped: dict[str, Any] = dict.fromkeys(_UNUSED_SERVERS, lambda *_, **__: None)
    with private_home({_LOOPBACK: "0", **variables}) as home, patch.multiple(Node, **skipped):
        _init("local", include_dashboard=False, _temp_dir=str(home), **options)
    node: Any = ray._private.worker._global_node
    # The servers hold nothing worth the second that Ray would give each to end.
    kill = node.kill_all_processes
    node.kill_all_processes = lambda **given: kill(**given | {"allow_graceful": False})
    atexit.register(start_janitor(home, _raylet(node).pid).communicate)
    atexit.register(ray.shutdown)


def _raylet(node: Any) -> subprocess.Popen[bytes]:
    [raylet] = node.all_processes[ray_constants.PROCESS_TYPE_RAYLET]
    return cast(subprocess.Popen[bytes], raylet.process)


def _cause(error: Exception) -> str:
    if "auth" in f"{type(error)} {error}".lower():
        return (
            "its token is not ours. Give every machine the same ~/.ray/auth_token or RAY_AUTH_TOKEN"
        )
    return str(error)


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
    except _REFUSALS as error:
        raise InputError(f"address {address}: cannot join the cluster: {_cause(error)}") from None


class _Job(JobConfig):
    def _serialize(self) -> Any:
        # Ray puts the caller's folder on the workers' path, where a user's cluster.py would
        # shadow ours. Workers need only installed packages.
        self._py_driver_sys_path = []
        return super()._serialize()


def _init(address: str, **options: Any) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    ray.init(
        address, job_config=_Job(), logging_level=logging.ERROR, log_to_driver=False, **options
    )
    # Ray's own handler would end the program before it has stored its results.
    if callable(handler) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
