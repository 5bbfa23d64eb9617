"""The options that the SUMO commands share."""

from pathlib import Path
from typing import Annotated

import typer

from utlsp.sumo.settings import Controller

SAFETY, PLANNING = "Safety (seconds)", "Planning"
CONTROLLERS = f"{', '.join(Controller)}; or your own, as `FILE.py:NAME` or `MODULE:NAME`"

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
    float | None, typer.Option(help="By default, the programme's.", rich_help_panel=SAFETY)
]
AllRed = Annotated[
    float | None,
    typer.Option(help="After the yellow. By default, the programme's.", rich_help_panel=SAFETY),
]
MinGreen = Annotated[
    float,
    typer.Option(
        help="The shortest green, unless the programme's is longer.", rich_help_panel=SAFETY
    ),
]
MaxRed = Annotated[
    float | None,
    typer.Option(
        help="The longest red for anyone waiting. By default 120, or what a programme needs.",
        rich_help_panel=SAFETY,
    ),
]
PlanSeconds = Annotated[
    float | None,
    typer.Option(
        help="Time for each plan. By default a repeatable budget of evaluations.",
        rich_help_panel=PLANNING,
    ),
]
