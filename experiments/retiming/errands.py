"""What the pool's workers do. Each keeps its scenario loaded from one errand to the next."""

import atexit
import random
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from cluster.worker import Control
from experiments.retiming.brief import Brief, Site, survey_site
from experiments.retiming.measures import measure, traced_period
from utlsp.control.audit import States
from utlsp.errors import InputError
from utlsp.retiming.calibration import Sighting, calibrate
from utlsp.retiming.forage import forage, judge, nudge, until
from utlsp.retiming.model import Model, Setting
from utlsp.retiming.network import Network, build_network
from utlsp.retiming.ring import Plan
from utlsp.retiming.traffic import Junctions, Traffic, Turn
from utlsp.retiming.webster import stage_loads, webster
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.session import open_scenario
from utlsp.sumo.trial import Trial, Verdict, run_trial

Factors = dict[Turn, Sequence[float]]

_CALIBRATION_SHARE = 0.3
_DRAWS = 6
# Bees differ in their care for walkers, and SUMO's figures choose among their plans.
_CAUTIONS = (0.3, 1.0, 4.0)
# Many scenarios have crossings, but leave out the people.
_LEAST_WALKERS_AN_HOUR = 30
_sessions = ExitStack()
atexit.register(_sessions.close)


@dataclass(frozen=True)
class Assignment:
    scenario: Scenario
    brief: Brief
    fingerprint: str


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What changes only with the leading plan."""

    traffic: Traffic
    own_states: dict[str, States]


class Flight(NamedTuple):
    seed: int
    seconds: float
    factors: Factors
    sightings: Sequence[Sighting]
    hazards: Mapping[str, float]  # See `Setting`.
    start: Plan | None = None
    # What `start` lacks is then Webster's, on the most promising of these common cycles.
    cycles: Sequence[int | None] = ()
    others: Sequence[Plan] = ()


@dataclass(frozen=True)
class Haul:
    plan: Plan
    blocked: dict[str, float]  # See `Model.blocked`.
    factors: Factors


@cache
def site_of(assignment: Assignment) -> Site:
    session = _sessions.enter_context(open_scenario(assignment.scenario))
    site = survey_site(session, assignment.brief)
    if site.fingerprint() != assignment.fingerprint:
        raise InputError(f"{assignment.scenario}: a worker finds other files at this path")
    return site


def warm_up(assignment: Assignment) -> None:
    with suppress(InputError):  # Its first errand will report that.
        site_of(assignment)


def simulate(
    control: Control, assignment: Assignment, plan: Plan, seed: int, census: bool, patience: float
) -> tuple[Verdict, float]:
    """With its seconds."""
    site, began = site_of(assignment), time.monotonic()
    junctions = Junctions.of(site.session.scene) if census else None
    trial = Trial(plan, seed, census=junctions, patience=patience)
    verdict = run_trial(site.session, site.rings, trial, control.cancel)
    return verdict, time.monotonic() - began


def check(
    control: Control, assignment: Assignment, plan: Plan, seed: int, demand: float, census: bool
) -> tuple[dict[str, Any], float]:
    """The figures of an audited run, and its seconds."""
    site, began = site_of(assignment), time.monotonic()
    scene = site.session.scene
    junctions = Junctions.of(scene)._replace(traced=traced_period(scene)) if census else None
    trial = Trial(plan, seed, demand, audited=True, census=junctions)
    verdict = run_trial(site.session, site.rings, trial, control.cancel)
    measures = measure(site, verdict.traffic, verdict.states) if verdict.traffic else {}
    return verdict.figures | measures, time.monotonic() - began


def fly(control: Control, assignment: Assignment, knowledge: Knowledge, flight: Flight) -> Haul:
    """Corrects the model by what SUMO has shown, and searches on it."""
    setting, cancelled = _setting(assignment, knowledge, flight), control.cancel.is_set
    _load_kernel(setting)
    go_on = until(flight.seconds, cancelled)
    calibrate(
        setting,
        flight.sightings,
        flight.seed,
        until(_CALIBRATION_SHARE * flight.seconds, cancelled),
    )
    model, start = Model(setting), flight.start
    if flight.cycles:
        loads = stage_loads(setting)
        starts = [webster(setting, loads, cycle) for cycle in flight.cycles]
        best = min(starts, key=lambda plan: judge(model, plan, flight.seed))
        start = tuple(given or own for given, own in zip(start or best, best, strict=True))
    assert start
    plan = forage(model, start, flight.others, flight.seed, go_on)
    factors = dict(zip(setting.network.turns, setting.factors.tolist(), strict=True))
    return Haul(plan, _blocked(assignment, model, plan), factors)


def step_aside(
    control: Control, assignment: Assignment, knowledge: Knowledge, flight: Flight
) -> Haul:
    assert flight.start
    model = Model(_setting(assignment, knowledge, flight))
    plan = nudge(model, flight.start, flight.seed)
    return Haul(plan, _blocked(assignment, model, plan), {})


def _blocked(assignment: Assignment, model: Model, plan: Plan) -> dict[str, float]:
    pairs = zip(site_of(assignment).signals, model.blocked(plan, _DRAWS).tolist(), strict=True)
    return {signal.name: round(seconds) for signal, seconds in pairs if seconds >= 1}


def _load_kernel(setting: Setting) -> None:
    """A first compilation is no part of a flight's time."""
    Model(setting).cost()


def _setting(assignment: Assignment, knowledge: Knowledge, flight: Flight) -> Setting:
    site, traffic, network = site_of(assignment), knowledge.traffic, _network(assignment, knowledge)
    records = [knowledge.own_states[signal.name] for signal in site.signals]
    busy = traffic.busy_share * (traffic.end - traffic.begin)
    least = _LEAST_WALKERS_AN_HOUR * busy / 3600
    walkers = [np.zeros(len(record[0][1])) for record in records]
    for signal, counts in zip(site.signals, walkers, strict=True):
        for light in (way.light for way in signal.connections if way.walking):
            counts[light] = max(least, traffic.walkers[signal.name, light])
    caution = random.Random(flight.seed).choice(_CAUTIONS) if traffic.walkers else _CAUTIONS[0]
    known = np.array([flight.factors.get(turn, (1.0, 1.0, 1.0)) for turn in network.turns]).reshape(
        -1, 3
    )
    hazards = np.array([flight.hazards.get(signal.name, 0.0) for signal in site.signals])
    return Setting(
        site.rings,
        network,
        records,
        walkers,
        caution,
        hazards,
        traffic.begin,
        traffic.end,
        busy,
        known,
    )


@lru_cache(maxsize=1)
def _network(assignment: Assignment, knowledge: Knowledge) -> Network:
    site = site_of(assignment)
    return build_network(site.session.scene, site.signals, knowledge.traffic)
