"""The sensors that a run's settings ask for."""

from dataclasses import replace

from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.inference.loops import Loops
from utlsp.errors import InputError, suggestion
from utlsp.sumo.process.equipment import Equipment
from utlsp.sumo.running.settings import Priority, Sensing, Settings


def equip(approaches: Approaches, settings: Settings) -> tuple[Equipment, Loops | None]:
    names = [signal.name for signal in approaches.signals]
    riders = settings.riders if settings.priority == Priority.people else None
    equipment = Equipment(
        approaches.in_view, names, settings.seed, settings.next_turn, riders=riders
    )
    if settings.sensing == Sensing.full:
        return equipment, None
    loops = Loops(approaches, upstream=settings.sensing.has_upstream_loops)
    stuck = dict.fromkeys(settings.stuck_on, True) | dict.fromkeys(settings.stuck_off, False)
    for name in (name for name in stuck if name not in loops.named):
        example = f"; loops have the ids of their stop lines' lanes, such as {min(loops.named)!r}"
        raise InputError(f"no loop {name!r:.80}{suggestion(name, loops.named) or example}")
    return replace(
        equipment,
        next_turn=False,
        reporting=settings.connected_share if settings.sensing.has_connected_vehicles else 0.0,
        loops=loops.all,
        error=settings.detector_error,
        stuck={loops.named[name]: on for name, on in stuck.items()},
    ), loops
