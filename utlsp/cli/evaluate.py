"""`utlsp evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

import utlsp
from utlsp.cli import options
from utlsp.cli.output import show
from utlsp.files.atomic import check_writable
from utlsp.files.schedules import load_schedule
from utlsp.model.instance import which_scenarios
from utlsp.search.problem import StoredProblem, window_only


def evaluate(
    instance: options.InstanceArgument,
    schedule: Annotated[Path, typer.Argument(help="A schedule file, or a result.")],
    out: Annotated[
        Path | None, typer.Option(help="Write the trajectory to a .parquet or .csv file.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Simulate a schedule and print its total delay."""
    problem = utlsp.load(instance)
    if isinstance(problem, StoredProblem) and not out:
        delay = problem.network.delay(
            problem.cost(problem.to_stages(load_schedule(schedule, problem)))
        )
        content = {"instance": problem.name, "delay": delay}
        show(as_json, content, f"delay {delay:.15g} vehicle-seconds")
        return
    window_only(problem, "--out")
    trajectory = utlsp.evaluate(problem, load_schedule(schedule, problem))
    if out:
        from utlsp.files.trajectories import save_trajectory

        check_writable(out, instance, schedule)
        save_trajectory(problem, trajectory, out)
    content = {"instance": problem.name, "delay": trajectory.delay}
    lines = [f"delay {trajectory.delay:.15g} vehicle-seconds{which_scenarios(problem)}"]
    if problem.scenarios:
        content["delays"] = trajectory.delays
        lines += [f"  scenario {n}: {delay:.15g}" for n, delay in enumerate(trajectory.delays)]
    show(as_json, content, *lines)
