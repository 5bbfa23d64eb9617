"""A run's figures, from SUMO's own output."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np


def trip_figures(tripinfo: Path) -> dict[str, float | None]:
    """Delay is timeLoss + departDelay. Trips that never ended or never began count too."""
    delays, served, walking = [], 0, []
    for _, element in ElementTree.iterparse(tripinfo):
        if element.tag == "tripinfo":
            delays.append(_seconds(element, "timeLoss") + _seconds(element, "departDelay"))
            served += float(element.get("arrival", -1)) >= 0 and not element.get("vaporized")
            element.clear()
        elif element.tag == "personinfo":
            walks = [walk for walk in element.iter("walk") if float(walk.get("depart", -1)) >= 0]
            if walks:
                # SUMO gives a walk's time loss only once it has ended.
                walking.append(
                    sum(max(_seconds(w, "timeLoss"), _seconds(w, "waitingTime")) for w in walks)
                )
            element.clear()
    return {
        "delay": float(np.mean(delays)) if delays else None,
        "delay_p95": float(np.percentile(delays, 95)) if delays else None,
        "trips": len(delays),
        "served": served,
        "pedestrians": len(walking),
        "pedestrian_delay": float(np.mean(walking)) if walking else None,
    }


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
