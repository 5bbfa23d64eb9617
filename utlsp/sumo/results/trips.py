"""A run's trips and people, from SUMO's own output, and the check of their numbers."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from utlsp.errors import counted
from utlsp.sumo.process.monitor import Travellers
from utlsp.sumo.reading.modes import CAR, MODES, people_in
from utlsp.sumo.results.elements import read_elements

Statistics = Mapping[str, Mapping[str, str]]  # The attributes of each element of that output.


class _Trip(NamedTuple):
    vehicle: str
    kind: str
    delay: float
    departed: bool
    served: bool


@dataclass
class _Person:
    walks: list[float] = field(default_factory=list)  # The time lost on each.
    rides: list[tuple[str, float | None]] = field(default_factory=list)  # Vehicle, and time lost.


class Trips:
    """SUMO's `tripinfo` output. Trips that never ended or never began count too."""

    def __init__(self, path: Path) -> None:
        self._trips: list[_Trip] = []
        self._persons: list[_Person] = []
        person = _Person()
        for tag, values in read_elements(path):
            begun = float(values.get("depart", -1)) >= 0
            ended = float(values.get("arrival", -1)) >= 0
            loss = _seconds(values, "timeLoss")
            if tag == "tripinfo":
                delay, served = loss + _seconds(values, "departDelay"), not values.get("vaporized")
                self._trips.append(
                    _Trip(values["id"], values["vType"], delay, begun, ended and served)
                )
            elif tag == "personinfo":
                self._persons.append(person := _Person())
            # SUMO gives the time lost on a walk or a ride only once that has ended.
            elif tag == "walk" and begun:
                person.walks.append(max(loss, _seconds(values, "waitingTime")))
            elif tag == "ride" and begun:
                person.rides.append((values.get("vehicle", ""), loss if ended else None))

    def figures(self) -> dict[str, Any]:
        """A trip's delay is its timeLoss + departDelay, in seconds."""
        delays = [trip.delay for trip in self._trips]
        walking = [sum(person.walks) for person in self._persons if person.walks]
        return {
            "delay": _mean(delays),
            "delay_p95": float(np.percentile(delays, 95)) if delays else None,
            "trips": len(delays),
            "served": sum(trip.served for trip in self._trips),
            "pedestrians": len(walking),
            "pedestrian_delay": _mean(walking),
        }

    def people_figures(self, travellers: Travellers, riders: Mapping[str, float]) -> dict[str, Any]:
        """Each mode's mean delay, and the mean over everyone who rides or walks.

        Each of SUMO's persons counts once, with the time that they lose themselves. The usual
        `riders` stand in only for a mode that none of them rides.
        """
        trips = {trip.vehicle: trip for trip in self._trips}
        # A vehicle whose type was changed on its way has one of its own, named after both.
        modes = {
            v: travellers.modes.get(t.kind.removesuffix(f"@{v}"), CAR) for v, t in trips.items()
        }
        persons = [person for person in self._persons if person.walks or person.rides]
        people, lost = float(len(persons)), sum(sum(person.walks) for person in persons)
        ridden = set()
        for vehicle, loss in (ride for person in persons for ride in person.rides):
            if vehicle in trips:
                ridden.add(vehicle)
                lost += trips[vehicle].delay if loss is None else loss
        usual = {**riders, **{modes[v]: 0.0 for v in ridden if modes[v] in riders}}
        delays: dict[str, list[float]] = {mode: [] for mode in MODES}
        for vehicle, trip in trips.items():
            count: float = travellers.on_board.get(vehicle, 0)
            count = count if vehicle in ridden else people_in(modes[vehicle], count, usual)
            people, lost = people + count, lost + count * trip.delay
            delays[modes[vehicle]].append(trip.delay)
        by_mode = {f"{mode}_delay": _mean(values) for mode, values in delays.items()}
        return by_mode | {"people": people, "person_delay": lost / people if people else None}

    def disagreements(self, statistics: Statistics, travellers: Travellers) -> Iterator[str]:
        """Where SUMO's statistics have more vehicles or people than the figures."""
        departed = Counter(trip.departed for trip in self._trips)
        vehicles = statistics["vehicles"]
        missing = int(vehicles["inserted"]) - travellers.gone_before - departed[True]
        missing += max(0, int(vehicles["waiting"]) - departed[False])
        if missing > 0:  # No option can overrule that parameter.
            yield (
                f"at least {counted(missing, 'vehicle is', 'vehicles are')} missing from the "
                "figures, by SUMO's statistics: a parameter of a vehicle, or of its type, may turn "
                "its tripinfo device off"
            )
        elif missing < 0:
            yield f"the figures have {counted(-missing, 'vehicle')} more than SUMO's statistics"
        walks = sum(len(person.walks) for person in self._persons)
        rides = sum(len(person.rides) for person in self._persons)
        rode = statistics.get("rideStatistics", {})
        known = (
            ("persons", len(self._persons), int(statistics["persons"]["running"])),
            ("walks", walks, int(statistics.get("pedestrianStatistics", {}).get("number", 0))),
            ("rides", rides, int(rode.get("number", 0)) - int(rode.get("aborted", 0))),
        )
        for name, ours, theirs in known:
            if ours < theirs:
                yield f"at least {theirs - ours} {name} of SUMO's statistics are not in the figures"


def safety_figures(statistics: Statistics, collisions: Path) -> dict[str, int]:
    lanes = [values["lane"] for tag, values in read_elements(collisions) if tag == "collision"]
    return {
        "collisions": int(statistics["safety"]["collisions"]),
        "junction_collisions": sum(lane.startswith(":") for lane in lanes),
        "emergency_brakings": int(statistics["safety"]["emergencyBraking"]),
        "teleports": int(statistics["teleports"]["total"]),
    }


def _seconds(values: Mapping[str, str], name: str) -> float:
    return max(0.0, float(values.get(name, 0)))


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None
