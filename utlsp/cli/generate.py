"""`utlsp generate`."""

import re
from pathlib import Path
from typing import Annotated

import typer

import utlsp
from utlsp.cli import options
from utlsp.cli.output import emit, show
from utlsp.errors import InputError
from utlsp.files.atomic import check_writable
from utlsp.files.instances import to_text


def generate(
    size: Annotated[str, typer.Argument(help="Rows by columns of intersections, such as 4x6.")],
    horizon: Annotated[int, typer.Option(help="Intervals of 5 s in the window.")] = 12,
    load: Annotated[float, typer.Option(help="Traffic, relative to the built-in grids.")] = 1.0,
    seed: options.SeedOption = 0,
    one_way: Annotated[
        bool, typer.Option("--one-way", help="The paper's Fig. 1: one-way streets, two stages.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="The file to write, .json or .json.gz. Else it is printed.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make a grid network with seeded random traffic."""
    match = re.fullmatch(r"(\d{1,9})(?:[x×](\d{1,9}))?", size.strip().lower())
    if not match:
        raise InputError(f"size {size!r}: expected ROWSxCOLUMNS, such as 4x6")
    if out:
        check_writable(out)
    rows, columns = int(match[1]), int(match[2] or match[1])
    instance = utlsp.generate(rows, columns, horizon=horizon, load=load, seed=seed, one_way=one_way)
    if out:
        save_and_show(instance, out, as_json)
    else:
        emit(to_text(instance).rstrip())


def save_and_show(instance: utlsp.Instance, out: Path, as_json: bool) -> None:
    utlsp.save(instance, out)
    counts = {kind: len(getattr(instance, kind)) for kind in ("intersections", "links", "streams")}
    summary = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    show(as_json, {"name": instance.name, "file": str(out), **counts}, f"{out}: {summary}")
