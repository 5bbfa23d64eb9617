"""Puts the service together and runs it until it is told to stop."""

import logging
import socket
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import uvicorn

from cluster.runtime import connect
from cluster.service.dispatcher import Dispatcher
from cluster.service.export import Exporter
from cluster.service.gate import Gate, is_loopback
from cluster.service.kinds import Limits
from cluster.service.ledger import Ledger
from cluster.service.routes import create_app
from cluster.service.uploads import Uploads
from utlsp.errors import InputError
from utlsp.store.writer import StoreWriter

_EXPORT_SECONDS = 0.5
_SHUTDOWN_SECONDS = 2


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, stopping: threading.Event) -> None:
        super().__init__(config)
        self._stopping = stopping

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Streams of events end by themselves, so that none has to be cut off."""
        self._stopping.set()
        await super().shutdown(sockets)


def run_service(
    host: str,
    port: int,
    folder: Path,
    address: str | None,
    token: str | None,
    limits: Limits,
    announce: Callable[[str], None],
) -> None:
    """`announce` gets the URL once requests are accepted."""
    if not is_loopback(host) and not token:
        raise InputError(f"--host {host} is not loopback, so it needs a token: set UTLSP_TOKEN")
    with _listen(host, port) as listener, StoreWriter(folder) as store:
        ledger = Ledger(folder / "jobs.sqlite")
        ledger.recover()
        exporter = Exporter(ledger, store)
        connect(address)
        dispatcher = Dispatcher(ledger, Uploads(folder, limits.disk_bytes), limits)
        app = Gate(create_app(dispatcher, exporter), token, is_loopback(host), limits.body_bytes)
        options = {"log_level": "warning", "timeout_graceful_shutdown": _SHUTDOWN_SECONDS}
        server = _Server(uvicorn.Config(app, **options), dispatcher.stopping)  # type: ignore[arg-type]
        with ThreadPoolExecutor() as threads:
            chores = [
                threads.submit(dispatcher.run),
                threads.submit(_keep_exporting, exporter, dispatcher.stopping),
            ]
            for chore in chores:  # Without either, the service would take jobs and do nothing.
                chore.add_done_callback(lambda _: setattr(server, "should_exit", True))
            try:
                listener.listen()
                announce(
                    f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
                )
                server.run([listener])
            finally:
                dispatcher.stopping.set()
        for chore in chores:
            chore.result()


def _listen(host: str, port: int) -> socket.socket:
    """Bound before Ray starts, so that a port in use is reported at once."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            host, port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
    return listener


def _keep_exporting(exporter: Exporter, stopping: threading.Event) -> None:
    last_round = False
    while not last_round:
        last_round = stopping.wait(_EXPORT_SECONDS)
        try:
            exporter.catch_up()
        except (InputError, sqlite3.Error) as error:
            logging.getLogger("utlsp").warning("the tables are behind, will retry: %s", error)
