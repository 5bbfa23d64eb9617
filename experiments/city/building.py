"""`utlsp sumo build`, and a UTDF file in the place of a scenario."""

import hashlib
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from experiments.analysis import options as part
from utlsp.cli import options
from utlsp.cli.counts import CompassOption, PeriodOption
from utlsp.cli.output import notice, show, sumo_command
from utlsp.errors import InputError, counted, listed
from utlsp.files.atomic import check_writable, safe_name
from utlsp.files.utdf.loading import DemandOptions, load_network
from utlsp.files.utdf.table import is_utdf
from utlsp.signals.signalised_roads import Doubt, SignalisedRoads
from utlsp.streets.units import HOUR
from utlsp.sumo.reading.scenario import Scenario

_NAME_LETTERS = 8


def build(
    file: Annotated[Path, typer.Argument(help="A UTDF file.")],
    out: Annotated[Path, typer.Option(help="The folder for the scenario.")],
    corridor: part.Corridor = None,
    signals: Annotated[
        list[str] | None, typer.Option("--signal", help="Only this signal. Repeat it for more.")
    ] = None,
    duration: Annotated[float, typer.Option(help="The seconds in which vehicles depart.")] = HOUR,
    pretimed: Annotated[
        bool, typer.Option("--pretimed", help="Run every phase to its split, with no actuation.")
    ] = False,
    growth: part.Growth = 1.0,
    counts: part.Counts = None,
    period: PeriodOption = None,
    compass: CompassOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make a SUMO scenario from a Synchro or Vistro network."""
    from utlsp.sumo.building.scenario import FILES, build_scenario

    for name in FILES:
        check_writable(out / name, file)
    demand = part.demand_options(growth, part.parse_counts(counts), period, compass)
    network = load_network(file, demand).network
    if nodes := [*network.route(corridor or ()), *network.nodes_of(signals or ())]:
        network = network.cut(nodes)
    built = build_scenario(network, duration, pretimed)
    configuration, notes = built.save(out), _doubts(network) + built.notes
    for text in notes:
        notice(f"note: {text}")
    show(
        as_json,
        {"configuration": str(configuration), "signals": list(network.plans), "notices": notes},
        f"{counted(len(network.plan_at), 'signal')}, and {duration:g} s of demand: {configuration}",
        f"Next: {sumo_command(configuration)}",
    )


@contextmanager
def as_sumo(
    scenario: Scenario, folder: Path | None, seconds: float | None = None
) -> Iterator[Scenario]:
    """The scenario itself; or, for a UTDF file, one that is built with at least an hour of demand.

    It stays in the `folder` of the results, named after its content, unless the work is refused.
    """
    if scenario.routes or not is_utdf(scenario.file):
        yield scenario
        return
    from utlsp.sumo.building.scenario import build_scenario

    network = load_network(scenario.file, DemandOptions()).network
    built = build_scenario(network, max(seconds or 0, HOUR))
    for text in _doubts(network) + built.notes:
        logging.getLogger("utlsp").warning(text)
    digest = hashlib.sha256("".join(built.files.values()).encode()).hexdigest()[:_NAME_LETTERS]
    with tempfile.TemporaryDirectory(prefix="utlsp-") as scratch:
        home = (folder or Path(scratch)) / f"scenario-{digest}"
        new, had_folder = not home.exists(), home.parent.exists()
        try:
            yield Scenario(built.save(home, f"{safe_name(scenario.file.stem)}.sumocfg"))
        except InputError:
            if new:
                shutil.rmtree(home, ignore_errors=True)
            with suppress(OSError):
                if not had_folder:
                    home.parent.rmdir()
            raise


def _doubts(network: SignalisedRoads) -> list[str]:
    """A line for each kind of finding."""
    from utlsp.analysis.data_checks import check_data

    findings = check_data(network)
    lines = [str(finding) for finding in findings if finding.doubt in (Doubt.counts, Doubt.unread)]
    for doubt in (doubt for doubt in Doubt if doubt not in (Doubt.counts, Doubt.unread)):
        if nodes := list(dict.fromkeys(f.node for f in findings if f.doubt == doubt)):
            lines.append(
                f"{doubt.value.lower()}, at nodes {listed(nodes)}. `utlsp analyse` tells more"
            )
    return lines
