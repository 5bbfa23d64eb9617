"""`utlsp generate`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import utlsp
from utlsp.cli import options
from utlsp.cli.output import emit, show
from utlsp.errors import InputError
from utlsp.files.atomic import check_writable
from utlsp.files.instances import to_text

_UNCERTAINTY: dict[str, Any] = {"rich_help_panel": "Uncertainty"}


def generate(
    context: typer.Context,
    size: Annotated[
        str,
        typer.Argument(
            help="Rows by columns of intersections, such as 4x6; or, with --scenarios, an instance."
        ),
    ],
    horizon: Annotated[int, typer.Option(help="Intervals of 5 s in the window.")] = 12,
    load: Annotated[float, typer.Option(help="Traffic, relative to the built-in grids.")] = 1.0,
    seed: options.SeedOption = 0,
    one_way: Annotated[
        bool, typer.Option("--one-way", help="The paper's Fig. 1: one-way streets, two stages.")
    ] = False,
    scenarios: Annotated[
        int | None, typer.Option(help="Draw this many versions of the traffic.", **_UNCERTAINTY)
    ] = None,
    demand: Annotated[
        float, typer.Option(help="The relative standard deviation of arrivals.", **_UNCERTAINTY)
    ] = 0.2,
    turning: Annotated[
        float, typer.Option(help="The same, of turning ratios.", **_UNCERTAINTY)
    ] = 0.1,
    incidents: Annotated[
        float, typer.Option(help="The chance that a link is partly closed.", **_UNCERTAINTY)
    ] = 0.0,
    tail: Annotated[
        int | None, typer.Option(help="Count only this many worst scenarios.", **_UNCERTAINTY)
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The file to write, .json or .json.gz. Else it is printed.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make a grid network with seeded random traffic, or scenarios around an instance."""
    match = re.fullmatch(r"(\d{1,9})(?:[x×](\d{1,9}))?", size.strip().lower())
    if not match and scenarios is None:
        raise InputError(f"size {size!r}: expected ROWSxCOLUMNS, such as 4x6")
    if scenarios is None:
        _refuse_given(context, ["demand", "turning", "incidents", "tail"], "needs --scenarios")
    if out:
        check_writable(out, size)
    if match:
        rows, columns = int(match[1]), int(match[2] or match[1])
        instance = utlsp.generate(
            rows, columns, horizon=horizon, load=load, seed=seed, one_way=one_way
        )
    else:
        _refuse_given(context, ["horizon", "load", "one_way"], "is for a new grid")
        instance = utlsp.load(size)
    if scenarios is not None:
        instance = utlsp.draw_scenarios(
            instance,
            scenarios,
            demand=demand,
            turning=turning,
            incidents=incidents,
            tail=tail,
            seed=seed,
        )
    if out:
        save_and_show(instance, out, as_json)
    else:
        emit(to_text(instance).rstrip())


def _refuse_given(context: typer.Context, names: list[str], cause: str) -> None:
    for name in names:
        if (source := context.get_parameter_source(name)) and source.name != "DEFAULT":
            raise InputError(f"--{name.replace('_', '-')} {cause}")


def save_and_show(instance: utlsp.Instance, out: Path, as_json: bool) -> None:
    utlsp.save(instance, out)
    counts = {kind: len(getattr(instance, kind)) for kind in ("intersections", "links", "streams")}
    counts |= {"scenarios": len(instance.scenarios)} if instance.scenarios else {}
    summary = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    show(as_json, {"name": instance.name, "file": str(out), **counts}, f"{out}: {summary}")
