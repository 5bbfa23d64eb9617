"""The maps on which adaptive control is tuned, and those from which its figures are published."""

import math
import tempfile
from pathlib import Path

from benchmarks import grids
from benchmarks.conversion import load
from benchmarks.harness import DATA
from utlsp.files.utdf.loading import DemandOptions, Loaded, load_network
from utlsp.sumo.building.scenario import CONFIGURATION, build_scenario

TUNING = ["127-76", "grid-3x3", "cologne8", "ingolstadt7"]
TESTING = ["chattanooga", "Baseline", "downtown", "grid-4x4", "ingolstadt21"]
CORRIDORS = ["chattanooga", "Baseline", "downtown"]  # Those of the test maps with agencies' plans.
DEMAND_SECONDS = 900
# Metres between the streets, and vehicles an hour in each direction, east-west and north-south.
_GRIDS = {
    "grid-3x3": ((90, 120), (110, 80), (700, 560)),
    "grid-4x4": ((100, 80, 120), (90, 130, 100), (660, 600)),
}
_DOWNTOWN_SIGNALS = 14


def loaded_of(name: str) -> Loaded:
    """A generated grid, an agency's file, or a part of Tempe."""
    if name in _GRIDS:
        across, up, volumes = _GRIDS[name]
        with tempfile.TemporaryDirectory() as folder:
            file = grids.write_grid(Path(folder, f"{name}.csv"), across, up, volumes=volumes)
            return load_network(file, DemandOptions())
    if name in ("chattanooga", "tempe"):
        return load(name)
    tempe = load("tempe")
    nodes = _downtown(tempe) if name == "downtown" else tempe.network.route([name])
    return tempe._replace(network=tempe.network.cut(nodes))


def _downtown(city: Loaded) -> list[str]:
    """The nodes in the smallest circle around a signal that holds so many signals."""
    places = {name: node.position for name, node in city.network.roads.nodes.items()}
    signals = [places[name] for name in city.network.plan_at]
    radius, centre = min(
        (sorted(math.dist(own, other) for other in signals)[_DOWNTOWN_SIGNALS - 1], own)
        for own in signals
    )
    return [name for name, place in places.items() if math.dist(place, centre) <= radius]


def configuration(name: str, folder: Path) -> Path:
    """Of a public scenario; or of one that is built into `folder`, once."""
    for file in (DATA / "scenarios" / name).glob("*.sumocfg"):
        return file
    if not (file := folder / name / CONFIGURATION).exists():
        build_scenario(loaded_of(name).network, DEMAND_SECONDS).save(file.parent)
    return file
