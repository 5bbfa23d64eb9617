"""The cells of a UTDF file that a counted peak hour changes."""

from collections import Counter

from utlsp.errors import counted
from utlsp.files.utdf.table import LANES, Table
from utlsp.files.utdf.writing import Cell
from utlsp.streets.counts import PeakHour
from utlsp.streets.roads import DIRECTIONS, TURN_ANGLES, Approach, Roads, Turn

_NEAREST_DEGREES = 45  # A sheet's northbound can be the file's north-east.


def counted_cells(
    table: Table, roads: Roads, node: str, peak: PeakHour, classified: bool
) -> tuple[dict[Cell, float], list[str]]:
    """With notes on what has no place. Heavy vehicles change only if they were `classified`."""
    approaches, notes = _approaches(roads, node, peak), []
    vehicles, heavy = Counter[str](), Counter[str]()
    for name, volume in peak.tally.vehicles.items():
        approach = approaches.get(name[:2])
        if turn := approach and _turn(approach, name):
            vehicles[turn.name] += volume
            heavy[turn.name] += peak.tally.heavy[name]
        if volume and not turn:
            lost = counted(volume, "vehicle")
            notes.append(f"the sheet's {name} has {lost}, but the node has no such turn")
        elif volume and turn and turn.name != name:
            notes.append(
                f"the sheet's {name}, with {counted(volume, 'vehicle')}, is taken as {turn.name}"
            )
    walkers = {a.reverse: peak.tally.pedestrians.get(name) for name, a in approaches.items()}
    cells: dict[Cell, float] = {}
    for approach in (a for a in roads.approaches_at[node] if a.turns):
        if approach not in approaches.values():
            notes.append(f"the sheet has no {approach.direction}, which keeps the file's volumes")
            continue
        for turn in approach.turns:
            values: dict[str, float | None] = {"Volume": vehicles[turn.name]}
            values["PHF"] = peak.factor and round(peak.factor, 3)
            if turn.volume != table.of(LANES, node).number("Volume", turn.name):
                values["Growth"] = 100  # The old count's growth is in the new one.
            if classified and vehicles[turn.name]:
                values["HeavyVehicles"] = round(100 * heavy[turn.name] / vehicles[turn.name])
            if turn.exit and turn.kind not in ("T", "U"):
                values["Peds"] = walkers.get(turn.exit)
            cells |= {
                Cell(LANES, node, r, turn.name): v for r, v in values.items() if v is not None
            }
    return cells, notes


def _approaches(roads: Roads, node: str, peak: PeakHour) -> dict[str, Approach]:
    """By the sheet's directions."""
    free = {a.direction: a for a in roads.approaches_at[node] if a.turns}
    directions = list(dict.fromkeys(name[:2] for name in peak.tally.vehicles))
    found = {direction: free.pop(direction) for direction in directions if direction in free}
    for direction in (direction for direction in directions if direction not in found):
        near = [d for d in free if _apart(_degrees(d), _degrees(direction)) <= _NEAREST_DEGREES]
        if len(near) == 1:
            found[direction] = free.pop(near[0])
    return found


def _turn(approach: Approach, name: str) -> Turn | None:
    """That which leaves most nearly in the same direction. A U-turn may go with the left turns."""
    if name[2:] == "U":
        return next((turn for turn in approach.turns if turn.is_left), None)
    errors = {
        turn.kind: _apart(_degrees(turn.name), _degrees(name))
        for turn in approach.turns
        if turn.kind != "U"
    }
    kind = min(errors, key=lambda k: (errors[k], k != name[2:]), default=None)
    return next(
        (t for t in approach.turns if t.kind == kind and errors[kind] <= _NEAREST_DEGREES), None
    )


def _degrees(name: str) -> int:
    """Of a direction, or after a turn."""
    return 45 * DIRECTIONS.index(name[:2]) + TURN_ANGLES[name[2:] or "T"]


def _apart(one: int, other: int) -> int:
    return abs((one - other + 180) % 360 - 180)
