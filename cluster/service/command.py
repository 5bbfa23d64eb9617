"""`utlsp serve`."""

from pathlib import Path
from typing import Annotated

import typer

from utlsp.cli import options
from utlsp.cli.output import show
from utlsp.errors import InputError
from utlsp.system.plugins import require_extra

_LIMITS = "Limits"


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    data: Annotated[Path, typer.Option(help="The folder of jobs and results.")] = Path(
        "utlsp-data"
    ),
    address: options.AddressOption = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(envvar="UTLSP_TOKEN", help="The bearer token that clients must send."),
    ] = None,
    max_seconds: Annotated[
        float, typer.Option(min=0.1, help="The time of one job.", rich_help_panel=_LIMITS)
    ] = 3600,
    max_queue: Annotated[
        int, typer.Option(min=1, help="Jobs that may wait.", rich_help_panel=_LIMITS)
    ] = 1000,
    max_body_mib: Annotated[
        int, typer.Option(min=1, max=256, help="The size of a request.", rich_help_panel=_LIMITS)
    ] = 32,
    max_disk_mib: Annotated[
        int, typer.Option(min=1, help="Uploads and jobs' files together.", rich_help_panel=_LIMITS)
    ] = 4096,
    as_json: options.JsonOption = False,
) -> None:
    """Serve durable jobs over HTTP, and a page to watch them."""
    require_extra("service", "fastapi", "uvicorn")
    from cluster.service.kinds import Limits
    from cluster.service.server import run_service

    if token and not (token.isascii() and token.isprintable() and token == token.strip()):
        raise InputError("the token must be printable ASCII, with no space at either end")
    run_service(
        host,
        port,
        data,
        address,
        token,
        Limits(max_body_mib * 2**20, max_seconds, max_queue, max_disk_mib * 2**20),
        lambda url: show(
            as_json, {"url": url, "data": str(data)}, f"serving {url}, data in {data}"
        ),
    )
