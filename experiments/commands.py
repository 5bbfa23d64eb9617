"""`utlsp compare`, `utlsp study` and `utlsp report`."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

import utlsp
from utlsp.cli import options
from utlsp.cli.output import notice, number, show, table
from utlsp.cli.progress import INTERRUPTED, cancel_on_interrupt, describe_run, progress_bar
from utlsp.files.atomic import safe_name
from utlsp.method import COMPARED_METHODS

_COLUMNS = "method", "status", "delay", "over best", "bound", "gap", "found after", "seconds"


def compare(
    instance: options.InstanceArgument,
    seconds: Annotated[float, typer.Option(help="Time for each method.")] = 5,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            help=f"Repeat it to choose the methods. By default {', '.join(COMPARED_METHODS)}.",
        ),
    ] = None,
    seed: options.SeedOption = 0,
    address: options.AddressOption = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder that tables and pictures are added to: results/NAME."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run the colonies, the MILP, the lower bound and the baselines on one instance."""
    from experiments import comparison

    problem = utlsp.load(instance)
    folder = out or Path("results") / safe_name(problem.name)
    with cancel_on_interrupt() as cancel, progress_bar("getting ready") as update:
        outcome = comparison.compare(
            problem,
            methods or COMPARED_METHODS,
            folder,
            seconds=seconds,
            seed=seed,
            address=address,
            cancel=cancel,
            observer=lambda name, run: update(*describe_run(name, run)),
        )
    for name, reason in outcome.refused.items():
        notice(f"note: {name} did not run: {reason}")
    ranked = sorted(outcome.results, key=lambda result: (result.delay is None, result.delay))
    rows = [
        (
            r.method,
            r.status,
            number(r.delay),
            number(outcome.excess(r), unit="%"),
            number(r.bound),
            number(outcome.gap(r), unit="%"),
            number(comparison.seconds_to_best(r), 3),
            number(r.seconds),
        )
        for r in ranked
    ]
    source = "the best bound above"
    if outcome.bound not in (None, *(r.bound for r in ranked)):
        source = f"the bound that ships with this instance, {number(outcome.bound)}"
    content = {
        "instance": problem.name,
        "bound": outcome.bound,
        "runs": [{**r.to_dict(), "gap": outcome.gap(r)} for r in ranked],
        "refused": outcome.refused,
        "out": str(folder),
        "pictures": [str(path) for path in outcome.pictures],
    }
    show(
        as_json,
        content,
        f"{problem.name}, {seconds:g} s for each method; delay in vehicle-seconds\n",
        table(_COLUMNS, rows, 2),
        "",
        *(f"{r.method}: {r.details['note']}" for r in ranked if "note" in r.details),
        f"gap: the most that any schedule could save, by {source}",
        f"tables: {folder / 'runs'}",
        *(f"picture: {path}" for path in outcome.pictures),
    )
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)


def study(
    file: Annotated[
        str,
        typer.Argument(
            help="A study file, or a built-in study: paper, taguchi or exact, each also as "
            "NAME-quick."
        ),
    ],
    out: Annotated[
        Path, typer.Option(help="The folder of results. Run again to resume or extend.")
    ],
    address: options.AddressOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run replications on every core of this machine or of a Ray cluster."""
    from experiments.studies.running import Tally, run_study

    def describe(tally: Tally) -> str:
        failed = f", {tally.failed:,} failed" if tally.failed else ""
        return f"{tally.planned - tally.missing:,} of {tally.planned:,} runs{failed}"

    with cancel_on_interrupt() as cancel, progress_bar("getting ready") as update:
        tally = run_study(
            file,
            out,
            address=address,
            cancel=cancel,
            observer=lambda now: update(
                f"{describe(now)} on {now.workers} cores",
                now.finished / (now.finished + now.missing),
            ),
        )
    if tally.failed:
        notice(f"note: {tally.failed:,} runs failed; see the column `error` in {out / 'runs'}")
    follow_up = (
        "The same command resumes." if tally.missing else "Next: utlsp report " + quote(str(out))
    )
    content = {**vars(tally), "missing": tally.missing, "out": str(out)}
    show(as_json, content, f"{describe(tally)} are in {out} ({tally.finished:,} new). {follow_up}")
    if tally.missing:
        raise typer.Exit(INTERRUPTED)


def report(
    folder: Annotated[
        Path,
        typer.Argument(help="The folder of a study, a comparison, the service, or runs in SUMO."),
    ],
    target: Annotated[
        float, typer.Option(help="For time to target: percent above the best known delay.")
    ] = 1.0,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. By default FOLDER/report.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write one HTML page of tables, tests and plots, and the tables as CSV, Markdown and LaTeX."""
    from experiments.reports.page import write_report

    page, *tables = write_report(folder, out or folder / "report", target)
    content = {"page": str(page), "tables": [str(path) for path in tables]}
    show(as_json, content, str(page), f"and {len(tables)} table files beside it")
