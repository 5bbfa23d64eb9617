"""`utlsp sumo`, with `import`, `run` and `compare`."""

import json
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from experiments.city import options as city
from experiments.city.terminal import figure_tables
from experiments.retiming.command import retime
from utlsp.cli import options
from utlsp.cli.generate import save_and_show
from utlsp.cli.output import notice, show
from utlsp.cli.progress import INTERRUPTED, cancel_on_interrupt, progress_bar
from utlsp.files.atomic import check_writable
from utlsp.search.catalogue import DEFAULT_METHOD
from utlsp.sumo.scenario import choose_scenario
from utlsp.sumo.settings import (
    BUS_RIDERS,
    TRAM_RIDERS,
    Controller,
    Priority,
    Sensing,
    check_settings,
)

app = typer.Typer(
    help="Import SUMO scenarios, and control or retime their lights.", no_args_is_help=True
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
    as_json: options.JsonOption = False,
) -> None:
    """Make an instance from a scenario's traffic at one moment."""
    from utlsp.sumo.snapshot import import_scenario

    scenario = choose_scenario(configuration, net, routes)
    check_writable(out, *scenario.files)
    settings = check_settings(seed=seed, signals=signals or ())
    with progress_bar("loading the scenario") as update:
        instance = import_scenario(
            scenario, at, settings, lambda seconds, share: update(f"{seconds:,.0f} s", share)
        )
    save_and_show(instance, out, as_json)


@app.command()
def run(
    out: Annotated[Path, typer.Option(help="The folder for SUMO's output and the summary.")],
    configuration: city.Configuration = None,
    net: city.Net = None,
    routes: city.Routes = None,
    controller: Annotated[
        str, typer.Option(help=f"Who sets the lights: {city.CONTROLLERS}.")
    ] = Controller.predictive.value,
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
        str, typer.Option(help="The method that plans the network.", rich_help_panel=city.PLANNING)
    ] = DEFAULT_METHOD,
    parameters: options.SetOption = None,
    plan_seconds: city.PlanSeconds = None,
    as_json: options.JsonOption = False,
) -> None:
    """Simulate a scenario under one controller. It writes nothing beside the scenario's files."""
    from utlsp.sumo import outputs
    from utlsp.sumo.episode import run_scenario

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
        parameters=options.parse_settings(parameters),
        plan_seconds=plan_seconds,
    )
    outputs.check_folder(out)
    label = settings.label()
    with cancel_on_interrupt() as cancel, progress_bar("loading the scenario") as update:
        episode = run_scenario(
            scenario,
            settings,
            label=label,
            gui=gui,
            cancel=cancel,
            observer=lambda seconds, share: update(f"{label}: {seconds:,.0f} s", share),
        )
    outputs.save_files(out, episode.files)
    outputs.save_summary(out, [episode.summary])
    notices = episode.notices + episode.findings
    for text in notices:
        notice(f"note: {text}")
    content = {**episode.summary, "notices": notices, "out": str(out)}
    show(as_json, content, figure_tables([episode.summary]), f"\nfiles: {out}")
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)


@app.command()
def compare(
    out: Annotated[Path, typer.Option(help="The folder for the summary, picture and runs.")],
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
            help=f"The method that plans the network: {DEFAULT_METHOD}. Repeat it to compare some.",
            rich_help_panel=city.PLANNING,
        ),
    ] = None,
    parameters: options.SetOption = None,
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
        "parameters": options.parse_settings(parameters),
        "plan_seconds": plan_seconds,
    }
    contenders = comparison.contenders(
        controllers or (), methods or [DEFAULT_METHOD], shared, sensings, priorities
    )
    total = len(contenders) * seeds
    with cancel_on_interrupt() as cancel, progress_bar("loading the scenario") as update:
        runs, notices = comparison.compare_controllers(
            scenario,
            contenders,
            range(1, seeds + 1),
            out,
            address=address,
            cancel=cancel,
            observer=lambda done: update(f"{done} of {total} runs", done / total),
        )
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
        places = f"\nfiles: {out}", f"picture: {picture}", f"Next: utlsp report {quote(str(out))}"
        show(as_json, content, figure_tables(rows), *places)
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)


app.command()(retime)
