"""The options that the SUMO commands share."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from utlsp.errors import InputError
from utlsp.sumo.running.settings import USUAL_SHARE, ControllerName, Sensing

SAFETY, PLANNING, SENSING, PEOPLE = "Safety (seconds)", "Planning", "Sensing", "People"
CONTROLLERS = f"{', '.join(ControllerName)}; or your own, as `FILE.py:NAME` or `MODULE:NAME`"

Configuration = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A SUMO configuration, or a UTDF file. Or give --net and --routes.",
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
_TRAFFIC_HELP = "A traffic parameter, such as saturation_flow=1750 or walking_speed=1.0"
Traffic = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help=f"{_TRAFFIC_HELP}.")
]
Parameters = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help=f"{_TRAFFIC_HELP}; or one of the method."),
]

METHOD_HELP = (
    "A method that also plans the network, on the paper's model, as a start for each signal."
)
SENSING_HELP = "What the controller is told: all, loops' counts, a share of the vehicles, or both."
PRIORITY_HELP = "Whose delay is minimised."
ConnectedShare = Annotated[
    float | None,
    typer.Option(
        help=f"Of the vehicles, from 0 to 1. By default {USUAL_SHARE}.", rich_help_panel=SENSING
    ),
]
DetectorError = Annotated[
    float,
    typer.Option(
        help="The share of vehicles that a loop misses. It counts as many twice.",
        rich_help_panel=SENSING,
    ),
]
Stuck = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LOOP",
        help="A failed loop: a stop line's lane, or `LANE:upstream`. Repeat it for more.",
        rich_help_panel=SENSING,
    ),
]
Riders = Annotated[float, typer.Option(help="Where SUMO has none.", rich_help_panel=PEOPLE)]


def sensor_settings(
    sensings: Collection[Sensing],
    share: float | None,
    error: float,
    stuck_on: list[str] | None,
    stuck_off: list[str] | None,
) -> dict[str, Any]:
    """An option that would have no effect is refused, so that no result is taken for its."""
    if share is not None and not any(sensing.has_connected_vehicles for sensing in sensings):
        raise InputError("--connected-share needs --sensing connected or loops+connected")
    faults = {"detector_error": error, "stuck_on": stuck_on or (), "stuck_off": stuck_off or ()}
    for name in (name for name in faults if faults[name] and set(sensings) == {Sensing.full}):
        raise InputError(f"--{name.replace('_', '-')} needs --sensing loops or connected")
    return faults | {"connected_share": USUAL_SHARE if share is None else share}
