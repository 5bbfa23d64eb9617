"""`utlsp export`, `utlsp bound` and `utlsp check`."""

from pathlib import Path
from typing import Annotated

import typer

import utlsp
from utlsp.cli import options
from utlsp.cli.output import number, show
from utlsp.cli.solve import finish, solve_watched
from utlsp.files.atomic import check_writable, replacing
from utlsp.search.problem import window_only
from utlsp.search.solving import bound_budget


def export(
    instance: options.InstanceArgument,
    out: Annotated[Path, typer.Option(help="The file to write: .lp or .mps.")],
    plain: Annotated[
        bool, typer.Option("--plain", help="The big-M model, without strengthening.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Write the mixed-integer programme for another solver. Its objective is the delay."""
    from milp.formulation import formulate

    file_format = out.suffix.lower().removeprefix(".")
    if file_format not in ("lp", "mps"):
        raise utlsp.InputError(f"{out}: the file name must end in .lp or .mps")
    check_writable(out, instance)
    network = window_only(utlsp.load(instance), "export").network
    problem = formulate(network, not plain, unit=float(network.tick)).problem
    with replacing(out) as draft:
        problem.write(draft, file_format)
    count = len(problem.variables)
    show(as_json, {"file": str(out), "variables": count}, f"{out}: {count:,} variables")


def bound(
    instance: options.InstanceArgument,
    seconds: Annotated[
        float | None, typer.Option(help="Time, without compiling. 30 if no budget is given.")
    ] = None,
    evaluations: Annotated[
        int | None, typer.Option(help="A budget in steps of one link and interval. Repeatable.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(help="Write what proves the bound, for `utlsp check`.")
    ] = None,
    settings: options.SetOption = None,
    seed: options.SeedOption = 0,
    address: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="A Ray cluster for the subtrees. By default, this machine."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the result.")] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Prove a lower bound on the delay, beside a good schedule. Ctrl-C keeps the best so far."""
    problem = window_only(utlsp.load(instance), "bound")
    for file in filter(None, (out, certificate)):
        check_writable(file, instance)
    if out and certificate and out.resolve() == certificate.resolve():
        raise utlsp.InputError(f"{out}: --out and --certificate must be two files")
    result = solve_watched(
        problem,
        "bound",
        seed=seed,
        parameters=options.parse_settings(settings),
        address=address,
        certificate=certificate,
        **bound_budget(seconds, evaluations),
    )
    finish(result, out, as_json)


def check(
    instance: options.InstanceArgument,
    certificate: Annotated[Path, typer.Argument(help="A file from `utlsp bound --certificate`.")],
    as_json: options.JsonOption = False,
) -> None:
    """Check a certificate in exact arithmetic, and print the lower bound that it proves."""
    problem = window_only(utlsp.load(instance), "check")
    proven = utlsp.check(problem, certificate)
    delay = number(proven, unit=" vehicle-seconds")
    facts = {"instance": problem.name, "instance_hash": problem.hash, "bound": proven}
    show(as_json, facts, f"No schedule of {problem.name} has a delay under {delay}.")
