"""What the head does, and what every other machine does."""

import hashlib
import json
import os
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cluster import runtime
from cluster.launch.addresses import Head
from utlsp.cli.output import notice
from utlsp.cli.progress import cancel_on_interrupt
from utlsp.errors import InputError, counted
from utlsp.system.machine import available_cores

_POLL_SECONDS = 0.25


@contextmanager
def claim_lead(head: Head, step: int, command: list[str]) -> Iterator[bool]:
    """Of the copies of a command on the head's machine, the first leads.

    Another command is no copy: if it followed, it would end well without having run.
    """
    work = hashlib.sha256(json.dumps([step, command]).encode()).hexdigest()[:16]
    path = Path(tempfile.gettempdir(), f"utlsp-head-{os.getuid()}-{head}-{work}.lock")
    lock = FileLock(path, blocking=False)
    try:
        leads = head.is_here and bool(lock.acquire())
    except Timeout:
        leads = False
    try:
        yield leads
    finally:
        if leads:
            path.unlink(missing_ok=True)
            lock.release()


def lead(head: Head, nodes: int, wait: float) -> None:
    """Returns once all have joined, or have had their time. They may still join later."""
    if _answers(head):
        raise InputError(f"--head {head}: that port is in use; give another, as HOST:PORT")
    runtime.start_head(head.ip, head.port, str(head))
    if not _until(lambda: len(runtime.node_cores()) >= nodes, wait):
        notice(f"note: not all {nodes} nodes have joined within {wait:g} s; going on without them")
    cores = runtime.node_cores()
    notice(f"head at {head}: {counted(len(cores), 'node')}, {counted(sum(cores), 'core')}")


def follow(head: Head, wait: float) -> None:
    """Lends this machine's cores until the head has gone, or this process is interrupted."""
    own_ip = head.seen_from()
    if not _until(lambda: _answers(head), wait):
        raise InputError(f"--head {head}: nobody has answered there within {wait:g} s")
    with cancel_on_interrupt() as cancel, runtime.node_of(str(head), own_ip) as is_up:
        notice(f"{socket.gethostname()} has joined {head} with {available_cores()} cores")
        while is_up() and not _refuses(head) and not cancel.wait(4 * _POLL_SECONDS):
            pass


def _until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return met


def _knock(head: Head) -> OSError | None:
    try:
        socket.create_connection(head, timeout=2).close()
    except OSError as error:
        return error
    return None


def _answers(head: Head) -> bool:
    return _knock(head) is None


def _refuses(head: Head) -> bool:
    """Silence may pass. If it lasts, Ray ends this node by itself."""
    return isinstance(_knock(head), ConnectionRefusedError)
