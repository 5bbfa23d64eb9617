"""`utlsp sumo`, with `import`, `run` and `compare`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from experiments.city import options as city
from experiments.city.building import as_sumo, build
from experiments.city.contenders import contenders
from experiments.city.terminal import figure_tables
from experiments.retiming.command import retime
from utlsp.cli import options
from utlsp.cli.generate import save_and_show
from utlsp.cli.output import notice, shell_path, show
from utlsp.cli.progress import INTERRUPTED, cancel_on_interrupt, progress_bar
from utlsp.files.atomic import check_writable
from utlsp.sumo.reading.scenario import choose_scenario
from utlsp.sumo.running.settings import (
    BUS_RIDERS,
    TRAM_RIDERS,
    ControllerName,
    Priority,
    Sensing,
    check_settings,
    split_parameters,
)

app = typer.Typer(
    help="Build or import SUMO scenarios, and control or retime their lights.", no_args_is_help=True
)


@app.command("import")
def import_(
    out: Annotated[Path, typer.Option(help="The instance file to write.")],
    configuration: city.Configuration = None,
    net: city.Net = None,
    routes: city.Routes = None,
    at: Annotated[
        float | None,
        typer.Option(
            help="Seconds after the scenario's begin. By default 900, or half its length."
        ),
    ] = None,
    seed: options.SeedOption = 1,
    signals: city.Signals = None,
    traffic: city.Traffic = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make an instance from a scenario's traffic at one moment."""
    from utlsp.sumo.running.snapshot import import_scenario

    scenario = choose_scenario(configuration, net, routes)
    check_writable(out, *scenario.files)
    settings = check_settings(
        seed=seed, signals=signals or (), traffic=options.parse_settings(traffic)
    )
    with as_sumo(scenario, None, at) as files, progress_bar("loading the scenario") as update:
        instance = import_scenario(files, at, settings, update)
    save_and_show(instance, out, as_json)


@app.command()
def run(
    out: Annotated[Path, typer.Option(help="The folder for SUMO's output and the summary.")],
    configuration: city.Configuration = None,
    net: city.Net = None,
    routes: city.Routes = None,
    controller: Annotated[
        str, typer.Option(help=f"Who sets the lights: {city.CONTROLLERS}.")
    ] = ControllerName.predictive.value,
    seed: options.SeedOption = 1,
    duration: city.Duration = None,
    signals: city.Signals = None,
    gui: Annotated[bool, typer.Option("--gui", help="Watch it in sumo-gui.")] = False,
    yellow: city.Yellow = None,
    all_red: city.AllRed = None,
    min_green: city.MinGreen = 5,
    max_red: city.MaxRed = None,
    sensing: Annotated[
        Sensing, typer.Option(help=city.SENSING_HELP, rich_help_panel=city.SENSING)
    ] = Sensing.full,
    next_turn: Annotated[
        bool,
        typer.Option(
            help="Whether `full` sensing has the next turns.", rich_help_panel=city.SENSING
        ),
    ] = True,
    connected_share: city.ConnectedShare = None,
    detector_error: city.DetectorError = 0,
    stuck_on: city.Stuck = None,
    stuck_off: city.Stuck = None,
    priority: Annotated[
        Priority, typer.Option(help=city.PRIORITY_HELP, rich_help_panel=city.PEOPLE)
    ] = Priority.vehicles,
    bus_riders: city.Riders = BUS_RIDERS,
    tram_riders: city.Riders = TRAM_RIDERS,
    method: Annotated[
        str | None, typer.Option(help=city.METHOD_HELP, rich_help_panel=city.PLANNING)
    ] = None,
    parameters: city.Parameters = None,
    plan_seconds: city.PlanSeconds = None,
    as_json: options.JsonOption = False,
) -> None:
    """Simulate a scenario under one controller. It writes nothing beside the scenario's files."""
    from experiments.city.single_run import run_into

    scenario = choose_scenario(configuration, net, routes)
    settings = check_settings(
        controller=controller,
        seed=seed,
        duration=duration,
        signals=signals or (),
        yellow=yellow,
        all_red=all_red,
        min_green=min_green,
        max_red=max_red,
        sensing=sensing,
        next_turn=next_turn,
        **city.sensor_settings([sensing], connected_share, detector_error, stuck_on, stuck_off),
        priority=priority,
        bus_riders=bus_riders,
        tram_riders=tram_riders,
        method=method,
        **split_parameters(options.parse_settings(parameters), [method] if method else []),
        plan_seconds=plan_seconds,
    )
    with (
        as_sumo(scenario, out, duration) as files,
        cancel_on_interrupt() as cancel,
        progress_bar("loading the scenario") as update,
    ):
        summary, notices = run_into(out, files, settings, gui, cancel, update)
    for text in notices:
        notice(f"note: {text}")
    content = {**summary, "notices": notices, "out": str(out)}
    show(as_json, content, figure_tables([summary]), f"\nfiles: {out}")
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)


@app.command()
def compare(
    out: Annotated[
        Path,
        typer.Option(help="The folder for the summary, picture and runs. Run again to resume."),
    ],
    configuration: city.Configuration = None,
    net: city.Net = None,
    routes: city.Routes = None,
    controllers: Annotated[
        list[str] | None,
        typer.Option(
            "--controller",
            help=f"Repeat it: {city.CONTROLLERS}. Yours join those named, or all if none is.",
        ),
    ] = None,
    plans: Annotated[
        list[Path] | None,
        typer.Option(
            "--plan",
            help="A plan to add as a row: a UTDF file, or SUMO's `plan.add.xml`. Repeat it.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="Seeds 1 to this are run.")] = 3,
    duration: city.Duration = None,
    signals: city.Signals = None,
    address: options.AddressOption = None,
    yellow: city.Yellow = None,
    all_red: city.AllRed = None,
    min_green: city.MinGreen = 5,
    max_red: city.MaxRed = None,
    sensings: Annotated[
        list[Sensing] | None,
        typer.Option(
            "--sensing",
            help=f"{city.SENSING_HELP} Repeat it to compare some.",
            rich_help_panel=city.SENSING,
        ),
    ] = None,
    connected_share: city.ConnectedShare = None,
    detector_error: city.DetectorError = 0,
    stuck_on: city.Stuck = None,
    stuck_off: city.Stuck = None,
    priorities: Annotated[
        list[Priority] | None,
        typer.Option(
            "--priority",
            help=f"{city.PRIORITY_HELP} Repeat it to compare both.",
            rich_help_panel=city.PEOPLE,
        ),
    ] = None,
    bus_riders: city.Riders = BUS_RIDERS,
    tram_riders: city.Riders = TRAM_RIDERS,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            help=f"{city.METHOD_HELP} Repeat it to compare some.",
            rich_help_panel=city.PLANNING,
        ),
    ] = None,
    parameters: city.Parameters = None,
    plan_seconds: city.PlanSeconds = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run every controller over several seeds, on all cores."""
    from experiments.city import comparison, figures
    from utlsp.plots.figures import save_figure

    scenario = choose_scenario(configuration, net, routes)
    sensings, priorities = sensings or [Sensing.full], priorities or [Priority.vehicles]
    shared = {
        **city.sensor_settings(sensings, connected_share, detector_error, stuck_on, stuck_off),
        "bus_riders": bus_riders,
        "tram_riders": tram_riders,
        "duration": duration,
        "signals": signals or (),
        "yellow": yellow,
        "all_red": all_red,
        "min_green": min_green,
        "max_red": max_red,
        **split_parameters(options.parse_settings(parameters), methods or []),
        "plan_seconds": plan_seconds,
    }
    chosen = contenders(controllers or (), methods or [], shared, sensings, priorities, plans or ())
    with (
        as_sumo(scenario, out, duration) as files,
        cancel_on_interrupt() as cancel,
        progress_bar("loading the scenario") as update,
    ):
        runs, notices = comparison.compare_controllers(
            files,
            chosen,
            range(1, seeds + 1),
            out,
            address=address,
            cancel=cancel,
            progress=update,
        )
    runs, unequal = figures.on_the_same_seeds(runs)
    notices += unequal
    for text in notices:
        notice(f"note: {text}")
    if not runs.empty:
        picture = out / "delay.png"
        save_figure(figures.delay_figure(runs), picture, dots_per_inch=240)
        rows = json.loads(figures.by_controller(runs).reset_index().to_json(orient="records"))
        content = {
            "controllers": rows,
            "notices": notices,
            "out": str(out),
            "picture": str(picture),
        }
        places = f"\nfiles: {out}", f"picture: {picture}", f"Next: utlsp report {shell_path(out)}"
        show(as_json, content, figure_tables(rows), *places)
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)


app.command()(retime)
app.command()(build)
