"""A run's figures, from SUMO's own output."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from utlsp.sumo.modes import CAR, MODES, people_in
from utlsp.sumo.referee import Travellers


class _Trip(NamedTuple):
    vehicle: str
    kind: str
    delay: float
    served: bool


def trip_figures(tripinfo: Path) -> dict[str, float | None]:
    """Delay is timeLoss + departDelay. Trips that never ended or never began count too."""
    trips, walking = _read(tripinfo)
    delays = [trip.delay for trip in trips]
    return {
        "delay": _mean(delays),
        "delay_p95": float(np.percentile(delays, 95)) if delays else None,
        "trips": len(trips),
        "served": sum(trip.served for trip in trips),
        "pedestrians": len(walking),
        "pedestrian_delay": _mean(walking),
    }


def people_figures(
    tripinfo: Path, travellers: Travellers, riders: Mapping[str, float]
) -> dict[str, float | None]:
    """Each mode's mean delay, and the mean over everyone who rides or walks."""
    trips, walking = _read(tripinfo)
    delays: dict[str, list[float]] = {mode: [] for mode in MODES}
    people, lost = float(len(walking)), sum(walking)
    for trip in trips:
        # A vehicle whose type was changed on its way has one of its own, named after both.
        mode = travellers.modes.get(trip.kind.removesuffix(f"@{trip.vehicle}"), CAR)
        count = people_in(mode, travellers.on_board.get(trip.vehicle, 0), riders)
        people, lost = people + count, lost + count * trip.delay
        delays[mode].append(trip.delay)
    by_mode = {f"{mode}_delay": _mean(own) for mode, own in delays.items()}
    return by_mode | {"people": people, "person_delay": lost / people if people else None}


def safety_figures(statistics: Path, collisions: Path) -> dict[str, int]:
    root = ElementTree.parse(statistics)
    counts = {k: v for tag in ("safety", "teleports") for e in root.iter(tag) for k, v in e.items()}
    lanes = [element.get("lane", "") for element in ElementTree.parse(collisions).iter("collision")]
    return {
        "collisions": int(counts.get("collisions", 0)),
        "junction_collisions": sum(lane.startswith(":") for lane in lanes),
        "emergency_brakings": int(counts.get("emergencyBraking", 0)),
        "teleports": int(counts.get("total", 0)),
    }


def uncounted_vehicles(statistics: Path, trips: int) -> int:
    """No option can overrule a vehicle's own `has.tripinfo.device`."""
    vehicles = ElementTree.parse(statistics).find("vehicles")
    return 0 if vehicles is None else max(0, int(vehicles.get("inserted", 0)) - trips)


def _seconds(element: ElementTree.Element, name: str) -> float:
    return max(0.0, float(element.get(name, 0)))


def _read(tripinfo: Path) -> tuple[list[_Trip], list[float]]:
    """With the time that each pedestrian has lost."""
    trips, walking = [], []
    for _, element in ElementTree.iterparse(tripinfo):
        if element.tag == "tripinfo":
            delay = _seconds(element, "timeLoss") + _seconds(element, "departDelay")
            served = float(element.get("arrival", -1)) >= 0 and not element.get("vaporized")
            trips.append(_Trip(element.get("id", ""), element.get("vType", ""), delay, served))
            element.clear()
        elif element.tag == "personinfo":
            walks = [walk for walk in element.iter("walk") if float(walk.get("depart", -1)) >= 0]
            if walks:
                # SUMO gives a walk's time loss only once it has ended.
                walking.append(
                    sum(max(_seconds(w, "timeLoss"), _seconds(w, "waitingTime")) for w in walks)
                )
            element.clear()
    return trips, walking


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None
