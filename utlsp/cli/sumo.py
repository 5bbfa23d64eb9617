"""`utlsp sumo import` and `utlsp sumo run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from utlsp.cli import options
from utlsp.cli.generate import save_and_show
from utlsp.cli.output import notice, number, show, table
from utlsp.cli.progress import INTERRUPTED, cancel_on_interrupt, progress_bar
from utlsp.files.atomic import check_writable
from utlsp.method import DEFAULT_METHOD
from utlsp.sumo.scenario import choose_scenario
from utlsp.sumo.settings import Controller, check_settings

_SAFETY, _PLANNING = "Safety (seconds)", "Planning"

Configuration = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]", help="A SUMO configuration, .sumocfg. Or give --net and --routes."
    ),
]
Net = Annotated[Path | None, typer.Option(help="A network, in place of a configuration.")]
Routes = Annotated[list[Path] | None, typer.Option(help="Its demand. Repeat it for more files.")]
Duration = Annotated[
    float | None, typer.Option(help="Seconds to simulate. By default, the whole scenario.")
]
Signals = Annotated[
    list[str] | None,
    typer.Option("--signal", help="Repeat it to control only some signals; others keep their own."),
]
Yellow = Annotated[
    float | None, typer.Option(help="By default, the programme's.", rich_help_panel=_SAFETY)
]
AllRed = Annotated[
    float | None,
    typer.Option(help="After the yellow. By default, the programme's.", rich_help_panel=_SAFETY),
]
MinGreen = Annotated[float, typer.Option(help="The shortest green.", rich_help_panel=_SAFETY)]
MaxRed = Annotated[
    float, typer.Option(help="The longest red for anyone waiting.", rich_help_panel=_SAFETY)
]
Method = Annotated[str, typer.Option(help="The method that plans.", rich_help_panel=_PLANNING)]
PlanSeconds = Annotated[
    float | None,
    typer.Option(
        help="Time for each plan. By default a repeatable budget of evaluations.",
        rich_help_panel=_PLANNING,
    ),
]
_FIGURES = {
    "delay": ("delay s", 1),
    "delay_p95": ("95th pct s", 1),
    "served": ("served", 0),
    "pedestrian_delay": ("pedestrian s", 1),
    "collisions": ("collisions", 1),
    "fallbacks": ("fallbacks", 1),
    "plan_seconds_max": ("slowest plan s", 3),
}


def import_(
    out: Annotated[Path, typer.Option(help="The instance file to write.")],
    configuration: Configuration = None,
    net: Net = None,
    routes: Routes = None,
    at: Annotated[
        float | None,
        typer.Option(
            help="Seconds after the scenario's begin. By default 900, or half its length."
        ),
    ] = None,
    seed: options.SeedOption = 1,
    signals: Signals = None,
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


def run(
    out: Annotated[Path, typer.Option(help="The folder for SUMO's output and the summary.")],
    configuration: Configuration = None,
    net: Net = None,
    routes: Routes = None,
    controller: Annotated[
        Controller, typer.Option(help="Who sets the lights.")
    ] = Controller.predictive,
    seed: options.SeedOption = 1,
    duration: Duration = None,
    signals: Signals = None,
    gui: Annotated[bool, typer.Option("--gui", help="Watch it in sumo-gui.")] = False,
    yellow: Yellow = None,
    all_red: AllRed = None,
    min_green: MinGreen = 5,
    max_red: MaxRed = 120,
    next_turn: Annotated[
        bool,
        typer.Option(help="Whether vehicles' next turns are known.", rich_help_panel=_PLANNING),
    ] = True,
    method: Method = DEFAULT_METHOD,
    parameters: options.SetOption = None,
    plan_seconds: PlanSeconds = None,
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
        next_turn=next_turn,
        method=method,
        parameters=options.parse_settings(parameters),
        plan_seconds=plan_seconds,
    )
    outputs.check_folder(out)
    with cancel_on_interrupt() as cancel, progress_bar("loading the scenario") as update:
        episode = run_scenario(
            scenario,
            settings,
            gui=gui,
            cancel=cancel,
            observer=lambda seconds, share: update(f"{settings.label}: {seconds:,.0f} s", share),
        )
    outputs.save_files(out, episode.files)
    outputs.save_summary(out, [episode.summary])
    for text in episode.notices:
        notice(f"note: {text}")
    content = {**episode.summary, "notices": episode.notices, "out": str(out)}
    show(as_json, content, figures_table([episode.summary]), f"\nfiles: {out}")
    if cancel.is_set():
        raise typer.Exit(INTERRUPTED)


def figures_table(rows: Sequence[dict[str, Any]]) -> str:
    header = ["controller", *(title for title, _ in _FIGURES.values())]
    cells = [
        [
            row["controller"],
            *(number(row.get(name), places) for name, (_, places) in _FIGURES.items()),
        ]
        for row in rows
    ]
    return table(header, cells)
