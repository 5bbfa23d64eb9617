"""`utlsp sumo`. It is assembled here because `compare` needs Ray, which `utlsp` may not import."""

import json
from pathlib import Path
from typing import Annotated

import typer

from utlsp.cli import options, sumo
from utlsp.cli.output import notice, show
from utlsp.cli.progress import INTERRUPTED, cancel_on_interrupt, progress_bar
from utlsp.method import DEFAULT_METHOD
from utlsp.sumo.scenario import choose_scenario
from utlsp.sumo.settings import check_settings

app = typer.Typer(help="Import SUMO scenarios, and control their lights.", no_args_is_help=True)
app.command("import")(sumo.import_)
app.command("run")(sumo.run)


@app.command()
def compare(
    out: Annotated[Path, typer.Option(help="The folder for the summary, picture and runs.")],
    configuration: sumo.Configuration = None,
    net: sumo.Net = None,
    routes: sumo.Routes = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="Seeds 1 to this are run.")] = 3,
    duration: sumo.Duration = None,
    signals: sumo.Signals = None,
    address: options.AddressOption = None,
    yellow: sumo.Yellow = None,
    all_red: sumo.AllRed = None,
    min_green: sumo.MinGreen = 5,
    max_red: sumo.MaxRed = 120,
    method: sumo.Method = DEFAULT_METHOD,
    parameters: options.SetOption = None,
    plan_seconds: sumo.PlanSeconds = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run every controller over several seeds, on all cores."""
    from experiments import city
    from utlsp.plots.figures import new_figure, save_figure

    scenario = choose_scenario(configuration, net, routes)
    settings = check_settings(
        duration=duration,
        signals=signals or (),
        yellow=yellow,
        all_red=all_red,
        min_green=min_green,
        max_red=max_red,
        method=method,
        parameters=options.parse_settings(parameters),
        plan_seconds=plan_seconds,
    )
    planned = city.contenders(settings, range(1, seeds + 1))
    with cancel_on_interrupt() as cancel, progress_bar("loading the scenario") as update:
        runs, notices = city.compare_controllers(
            scenario,
            planned,
            out,
            address=address,
            cancel=cancel,
            observer=lambda done: update(f"{done} of {len(planned)} runs", done / len(planned)),
        )
    for text in notices:
        notice(f"note: {text}")
    if not runs.empty:
        means, picture = city.by_controller(runs), out / "delay.png"
        figure = new_figure(scenario.file.name, 7, 3.4)
        city.plot_delays(figure.add_subplot(), runs, list(means.index))
        save_figure(figure, picture)
        rows = json.loads(means.reset_index().to_json(orient="records"))
        content = {
            "controllers": rows,
            "notices": notices,
            "out": str(out),
            "picture": str(picture),
        }
        show(as_json, content, sumo.figures_table(rows), f"\nfiles: {out}\npicture: {picture}")
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)
