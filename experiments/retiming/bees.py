"""What a bee does on a worker: it searches on the two models, and brings back a plan.

The flow model of `utlsp retime` finds cycles, splits, orders and offsets for all signals together.
Some bees improve the signals that have stages on the model that replays trips.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import utlsp
from cluster.worker import Control
from experiments.retiming.tasks import RetimingJob, problem_of
from utlsp.analysis.measured import MeasuredMovement
from utlsp.coordination.annealer import COLD, Annealer
from utlsp.coordination.measured import MeasuredProblem
from utlsp.retiming.calibration import MeasuredDelays, calibrate, with_limits
from utlsp.retiming.forage import forage, nudge, until
from utlsp.retiming.model import ModelInputs, QueueModel
from utlsp.retiming.network import QueueNetwork, build_network
from utlsp.retiming.resharing import reshare
from utlsp.signals.audit import States
from utlsp.signals.plan import Plan, StageSequence
from utlsp.streets.measures import MovementMeasures
from utlsp.streets.network import Movement

Factors = dict[Movement, Sequence[float]]

_FLOW_SHARE, _CALIBRATION_SHARE = 0.25, 0.3  # Of a bee's time; and of what that leaves.
_DRAWS = 6
# For each signal, on the flow model: the moves and the two temperatures of a search, and of a step.
_SEARCH, _STEP = (1500, 0.5, COLD), (4, 0.3, 0.3)
# Bees differ in their care for walkers, and SUMO's figures choose among their plans.
_CAUTIONS = (0.3, 1.0, 4.0)
# Many scenarios have crossings, but leave out the people.
_LEAST_WALKERS_AN_HOUR = 30


@dataclass(frozen=True, eq=False)
class ModelDemand:
    """What changes only with the leading plan, and what was measured under the own one."""

    measures: MovementMeasures
    own_states: dict[str, States]
    own_movements: dict[Movement, MeasuredMovement]


class SearchTask(NamedTuple):
    """One bee's search, for so many seconds."""

    seed: int
    seconds: float
    factors: Factors
    measurements: Sequence[MeasuredDelays]
    hazards: Mapping[str, float]  # See `ModelInputs`.
    longest_waits: Mapping[Movement, float]
    start: Plan
    replay: bool = True  # Or else it has the flow model alone.
    scouting: bool = False  # What `start` lacks is found anew,
    cycle: int | None = None  # on this common cycle in seconds, or on any.
    others: Sequence[Plan] = ()
    signals: Sequence[int] = ()  # That may change. By default all.


@dataclass(frozen=True)
class FoundPlan:
    plan: Plan
    blocked: dict[str, float]  # See `QueueModel.blocked`.
    factors: Factors
    by_replay: bool = False


def search(
    control: Control, job: RetimingJob, model_demand: ModelDemand, task: SearchTask
) -> FoundPlan:
    """Corrects the models by what SUMO has shown, and searches on them."""
    if not (flows := _flow_problem(job, model_demand)).has_traffic:
        return FoundPlan(flows.own_timings(), {}, {})
    inputs, cancelled = _model_inputs(job, model_demand, task), control.cancel.is_set
    QueueModel(inputs).cost()  # A first compilation is no part of a search's time.
    plan, seconds, replayed = task.start, task.seconds, _replayed(job, task)
    if task.scouting:
        flows = flows.fitted(task.measurements, task.longest_waits)
        budget = seconds * (_FLOW_SHARE if replayed else 1)
        found, seconds = (
            _scout(flows.with_cycle(task.cycle), budget, task, control),
            seconds - budget,
        )
        plan = tuple(given or new for given, new in zip(plan, found, strict=True))
    else:
        plan = _anneal(job, model_demand, task, _not_replayed(job, task), *_SEARCH)
    if replayed:
        go_on = until(seconds, cancelled)
        fitting = until(_CALIBRATION_SHARE * seconds, cancelled)
        calibrate(inputs, task.measurements, task.seed, fitting)
        inputs = with_limits(inputs, task.measurements, task.longest_waits)
        plan = forage(QueueModel(inputs), plan, task.others, task.seed, go_on, replayed)
    factors = dict(zip(inputs.network.movements, inputs.factors.tolist(), strict=True))
    return FoundPlan(plan, _blocked(job, QueueModel(inputs), plan), factors, bool(replayed))


def small_step(
    control: Control, job: RetimingJob, model_demand: ModelDemand, task: SearchTask
) -> FoundPlan:
    """One that the models can hardly tell from the `start`, for SUMO to decide."""
    if not _flow_problem(job, model_demand).has_traffic:
        return FoundPlan(task.start, {}, {})
    inputs = with_limits(
        _model_inputs(job, model_demand, task), task.measurements[:1], task.longest_waits
    )
    model, chance = QueueModel(inputs), random.Random(task.seed)
    replayed, others = _replayed(job, task), _not_replayed(job, task)
    if by_replay := chance.uniform(0, len(replayed) + len(others)) < len(replayed):
        plan = nudge(model, task.start, task.seed)
    else:
        some = chance.sample(others, min(len(others), 1 + int(chance.expovariate(0.7))))
        plan = _anneal(job, model_demand, task, some, *_STEP)
    return FoundPlan(plan, _blocked(job, model, plan), {}, by_replay)


def least_change(
    control: Control, job: RetimingJob, model_demand: ModelDemand, task: SearchTask
) -> FoundPlan:
    """Moves only as much green as the limits on waits need, at the signals that have stages."""
    if not (_flow_problem(job, model_demand).has_traffic and (signals := _replayed(job, task))):
        return FoundPlan(task.start, {}, {})
    inputs = _model_inputs(job, model_demand, task)
    plan = reshare(inputs, task.measurements[0], task.longest_waits, signals)
    return FoundPlan(plan, _blocked(job, QueueModel(inputs), plan), {}, by_replay=True)


def _replayed(job: RetimingJob, task: SearchTask) -> list[int]:
    """The signals that may change, and that the replay can improve. It knows no weights."""
    sequences = problem_of(job).sequences
    return [
        signal
        for signal in task.signals or range(len(sequences))
        if job.request.replay
        and task.replay
        and not job.request.weights
        and isinstance(sequences[signal], StageSequence)
        and (task.scouting or task.start[signal])
    ]


def _not_replayed(job: RetimingJob, task: SearchTask) -> list[int]:
    timed = (signal for signal in task.signals or range(len(task.start)) if task.start[signal])
    return sorted({*timed} - {*_replayed(job, task)})


def _scout(flows: MeasuredProblem, seconds: float, task: SearchTask, control: Control) -> Plan:
    result = utlsp.solve(flows, seed=task.seed, seconds=seconds, cancel=control.cancel)  # type: ignore[arg-type]
    assert result.schedule is not None
    return flows.plan_of(flows.to_stages(result.schedule))


def _anneal(
    job: RetimingJob,
    model_demand: ModelDemand,
    task: SearchTask,
    signals: list[int],
    moves: int,
    *heat: float,
) -> Plan:
    """The `start`, after so many moves at each of these signals on the flow model."""
    if not signals:
        return task.start
    flows = _flow_problem(job, model_demand).fitted(task.measurements, task.longest_waits)
    annealer = Annealer(flows.network, task.seed)
    annealer.load(flows.rows_of(task.start))
    annealer.anneal(np.array(signals), moves * len(signals), heat[0], heat[1])
    found = flows.plan_of(annealer.plan)
    return tuple(found[n] if n in signals else timing for n, timing in enumerate(task.start))


def _blocked(job: RetimingJob, model: QueueModel, plan: Plan) -> dict[str, float]:
    pairs = zip(problem_of(job).signals, model.blocked(plan, _DRAWS).tolist(), strict=True)
    return {signal.name: round(seconds) for signal, seconds in pairs if seconds >= 1}


def _model_inputs(job: RetimingJob, model_demand: ModelDemand, task: SearchTask) -> ModelInputs:
    problem, measures, network = problem_of(job), model_demand.measures, _network(job, model_demand)
    records = [model_demand.own_states[signal.name] for signal in problem.signals]
    busy = measures.busy_share * (measures.end - measures.begin)
    least = _LEAST_WALKERS_AN_HOUR * busy / 3600
    pedestrians = [np.zeros(len(record[0][1])) for record in records]
    for signal, counts in zip(problem.signals, pedestrians, strict=True):
        for light in (way.light for way in signal.connections if way.walking):
            counts[light] = max(least, measures.pedestrians[signal.name, light])
    caution = random.Random(task.seed).choice(_CAUTIONS) if measures.pedestrians else _CAUTIONS[0]
    known = np.array(
        [task.factors.get(movement, (1.0, 1.0, 1.0)) for movement in network.movements]
    ).reshape(-1, 3)
    return ModelInputs(
        problem.sequences,
        network,
        records,
        pedestrians,
        caution,
        np.array([task.hazards.get(signal.name, 0.0) for signal in problem.signals]),
        measures.begin,
        measures.end,
        busy,
        np.full(len(network.movements), np.inf),
        known,
    )


@lru_cache(maxsize=1)
def _network(job: RetimingJob, model_demand: ModelDemand) -> QueueNetwork:
    problem = problem_of(job)
    return build_network(problem.session.area.streets, problem.signals, model_demand.measures)


@lru_cache(maxsize=1)
def _flow_problem(job: RetimingJob, model_demand: ModelDemand) -> MeasuredProblem:
    problem = problem_of(job)
    return MeasuredProblem(
        problem.session.area.streets,
        problem.sequences,
        problem.held,
        model_demand.measures,
        model_demand.own_states,
        model_demand.own_movements,
        job.request.timing_options,
    )
