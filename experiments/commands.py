"""`utlsp compare`, `utlsp study`, `utlsp report` and `utlsp merge`."""

from pathlib import Path
from typing import Annotated

import typer

from experiments import calls
from utlsp.cli import options
from utlsp.cli.output import number, shell_path, show, table
from utlsp.cli.progress import INTERRUPTED, cancel_on_interrupt
from utlsp.errors import counted
from utlsp.search.problem import PLANS, WINDOWS


def compare(
    instance: options.InstanceArgument,
    seconds: Annotated[float, typer.Option(help="Time for each method.")] = 5,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            help="A name, or your own as FILE.py:NAME. Repeat it to choose the methods. By "
            f"default {', '.join(WINDOWS.compared)}; for UTDF, {', '.join(PLANS.compared)}.",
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
    with cancel_on_interrupt() as cancel:
        frame = calls.compare(
            instance, methods, seconds=seconds, seed=seed, address=address, out=out, cancel=cancel
        )
    facts = frame.attrs
    runs = frame.astype(object).where(frame.notna(), None).to_dict("records")
    rows = [
        (
            run["method"],
            run["status"],
            number(run["delay"]),
            number(run["over_best"], unit="%"),
            number(run["bound"]),
            number(run["gap"], unit="%"),
            number(run["found_after"], 3),
            number(run["seconds"]),
        )
        for run in runs
    ]
    source = "the best bound above"
    if facts["bound"] not in (None, *(run["bound"] for run in runs)):
        source = f"the bound that ships with this instance, {number(facts['bound'])}"
    show(
        as_json,
        {**facts, "runs": runs},
        f"{facts['instance']}, {seconds:g} s for each method; delay in vehicle-seconds\n",
        table([name.replace("_", " ") for name in frame.columns[:8]], rows, 2),
        "",
        *(f"{run['method']}: {run['details']['note']}" for run in runs if "note" in run["details"]),
        f"gap: the most that any schedule could save, by {source}",
        f"tables: {Path(facts['out'], 'runs')}",
        *(f"picture: {path}" for path in facts["pictures"]),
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
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Run again the runs that are stored as failed.")
    ] = False,
    address: options.AddressOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run replications on every core of this machine or of a Ray cluster."""
    with cancel_on_interrupt() as cancel:
        tally = calls.study(
            file, out, address=address, retry_failed=retry_failed, columns=[], cancel=cancel
        ).attrs
    done = f"{tally['planned'] - tally['missing']:,} of {counted(tally['planned'], 'run')}"
    done += f", {tally['failed']:,} failed," if tally["failed"] else ""
    follow_up = (
        "The same command resumes." if tally["missing"] else "Next: utlsp report " + shell_path(out)
    )
    show(as_json, tally, f"{done} are in {out} ({tally['finished']:,} new). {follow_up}")
    if tally["missing"]:
        raise typer.Exit(INTERRUPTED)


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(
            help="The folder of a study, a comparison, the service, a retiming or runs in SUMO. "
            "Several of the first three kinds count as one."
        ),
    ],
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", help="A label. Repeat it to choose the methods, and their order."),
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(help="A label to test the others against, over all instances and on each."),
    ] = None,
    target: Annotated[
        float, typer.Option(help="For time to target: percent above the best known delay.")
    ] = 1.0,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. By default FOLDER/report.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write one HTML page, with tables as CSV, Markdown and LaTeX, and figures as PDF and SVG."""
    written = calls.report(folders, methods=methods, control=control, target=target, out=out)
    figures = [str(path) for path in written.files if path.suffix in (".pdf", ".svg")]
    tables = [str(path) for path in written.files if str(path) not in figures]
    show(
        as_json,
        {"page": str(written.page), "tables": tables, "figures": figures, "notes": written.notes},
        str(written.page),
        f"and beside it {len(tables)} files of tables and {len(figures)} of figures",
    )


def merge(
    folders: Annotated[
        list[Path], typer.Argument(help="Folders of studies, comparisons or the service.")
    ],
    out: Annotated[Path, typer.Option(help="The folder that their runs are added to.")],
    as_json: options.JsonOption = False,
) -> None:
    """Put the runs of several folders into one. A run that is there already is not doubled."""
    counts = calls.merge(folders, out)
    show(
        as_json,
        counts,
        f"{counted(counts['added'], 'run was', 'runs were')} added to {out}, and "
        f"{counted(counts['repeats'], 'repeat')} left out. Next: utlsp report {shell_path(out)}",
    )
