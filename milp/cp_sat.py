"""`cp-sat`: the same model for OR-Tools, whose minimum and division constraints state (5) as is."""

import math
from itertools import chain
from typing import Any

import numpy as np

from milp.channel import Channel
from milp.formulation import check_size
from milp.incumbent import take_start
from milp.isolation import run_isolated
from milp.reach import Reach, tight_reach
from milp.signal_constraints import signal_constraints
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Array, Network
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.machine import available_cores
from utlsp.system.plugins import require_extra

# With fewer, CP-SAT leaves out its neighbourhood searches, which find its best schedules.
_FEWEST_WORKERS = 8

_EXTRA = "peers", "ortools"


class CpSatParameters(Parameters):
    """OR-Tools CP-SAT (the peers extra), on all cores."""


def search(run: Run, parameters: CpSatParameters) -> None:
    require_extra(*_EXTRA)
    check_size(run.network)
    take_start(run)
    run_isolated(run, _solve, run.seed % 2**31, imports=["ortools.sat.python.cp_model"])


def _solve(channel: Channel, network: Network, seed: int) -> None:
    from ortools.sat.python import cp_model

    model, reach = cp_model.CpModel(), tight_reach(network)
    shown = _stages(model, reach)
    _minimise(model, network, _traffic(model, reach, shown))

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            chosen = [[[self.value(x) for x in stages].index(1) for stages in row] for row in shown]
            channel.schedule(np.array(chosen))

    def follow(line: str) -> None:
        if line.startswith("Starting search"):
            channel.unfinished("the presolve done, but no schedule")

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = max(_FEWEST_WORKERS, available_cores())
    solver.parameters.random_seed = seed
    solver.parameters.max_time_in_seconds = channel.begin_solving()
    solver.best_bound_callback = channel.bound
    channel.unfinished("the presolve unfinished")
    solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
    solver.log_callback = follow
    if solver.solve(model, Reporter()) == cp_model.OPTIMAL:
        channel.optimum(solver.objective_value)


def _stages(model: Any, reach: Reach) -> list[list[list[Any]]]:
    """[intersection][interval][stage] (1) and the signals' rules."""
    shown, network = [], reach.network
    for j, count in enumerate(network.stage_count.tolist()):
        row = [[model.new_bool_var("") for _ in range(count)] for _ in range(network.horizon)]
        for stages, allowed in zip(row, reach.allowed[j].tolist(), strict=True):
            model.add_exactly_one(stages)
            model.add_bool_or([x for x, is_open in zip(stages, allowed, strict=False) if is_open])
        automaton = network.rules.automaton(j)
        for constraint in signal_constraints(automaton, row, lambda *_: model.new_bool_var("")):
            model.add(constraint)
        shown.append(row)
    return shown


def _minimise(model: Any, network: Network, link_costs: list[list[Any]]) -> None:
    """The sum over the tail, as in the mixed-integer programme."""
    links = len(link_costs) // network.scenarios
    costs = [sum(chain(*link_costs[n : n + links])) for n in range(0, len(link_costs), links)]
    if network.tail < len(costs):
        most = int(network.by_scenario(network.supplied).max()) * network.dearest_unit
        threshold = model.new_int_var(-most, most, "")
        excesses = [model.new_int_var(0, 2 * most, "") for _ in costs]
        for excess, cost in zip(excesses, costs, strict=True):
            model.add(excess >= cost - threshold)
        costs = [network.tail * threshold, *excesses]
    model.minimize(sum(costs))


def _traffic(model: Any, reach: Reach, shown: list[list[list[Any]]]) -> list[list[Any]]:
    """(2) to (6). Returns the terms of each link's cost."""
    network = reach.network
    costs: list[list[Any]] = [[] for _ in network.vehicles]
    volumes: list[Any] = network.vehicles.tolist()
    # aged[stream][a]: whether its age is at least a.
    aged = [[age >= a for a in range(network.full_age + 1)] for age in network.initial_age.tolist()]

    def floor_of(share: int, quantity: Any, most: int) -> Any:
        common, result = math.gcd(share, ONE), model.new_int_var(0, most * share // ONE, "")
        model.add_division_equality(result, share // common * quantity, ONE // common)
        return result

    for k in range(network.horizon):
        most, most_flows = reach.most[k].tolist(), reach.flows(k)[1].max(axis=1).tolist()
        following = [v + a for v, a in zip(volumes, network.arrivals[k].tolist(), strict=True)]
        _add(costs, network.holding_cost, volumes)
        capacities, limits = network.target_capacity(k).tolist(), network.most_flow(k).tolist()
        rooms: dict[int, Any] = {}
        ages_of: dict[tuple[int, int], list[Any]] = {}
        for s, (source, target) in enumerate(zip(network.source, network.target, strict=True)):
            light = int(network.signal[s]), int(network.stage_bits[s])
            if light[0] != NONE:
                if light not in ages_of:
                    ages_of[light] = _older(model, aged[s], shown[light[0]][k], light[1])
                aged[s] = ages_of[light]
            capacity = capacities[s]
            if capacity != UNLIMITED and target not in rooms:
                rooms[target] = model.new_int_var(0, capacity, "")
                model.add_max_equality(rooms[target], [0, capacity - volumes[target]])
            demand = floor_of(int(network.ratio[k, s]), volumes[source], most[source])
            flow = model.new_int_var(0, most_flows[s], "")
            model.add(flow == 0).only_enforce_if(_negated(aged[s][1]))
            for a in range(1 if light[0] != NONE else network.full_age, network.full_age + 1):
                terms = [demand, min(limits[s][a], most[source])]
                if capacity != UNLIMITED:
                    terms.append(floor_of(int(network.speeds[s, a]), rooms[target], capacity))
                least = model.new_int_var(0, most[source], "")
                model.add_min_equality(least, terms)
                has_age = [aged[s][a], *map(_negated, aged[s][a + 1 : a + 2])]
                model.add(flow == least).only_enforce_if(has_age)
            costs[source].append(-int(network.travel_cost[source]) * flow)
            following[source] -= flow
            if target != NONE:
                following[target] += flow
        ranges = zip(reach.least[k + 1].tolist(), reach.most[k + 1].tolist(), strict=True)
        volumes = [model.new_int_var(least, most, "") for least, most in ranges]
        for volume, expression in zip(volumes, following, strict=True):
            model.add(volume == expression)
    _add(costs, network.terminal_cost, volumes)
    return costs


def _add(costs: list[list[Any]], rates: Array, volumes: list[Any]) -> None:
    for own, rate, volume in zip(costs, rates.tolist(), volumes, strict=True):
        own.append(rate * volume)


def _older(model: Any, aged: list[Any], stages: list[Any], bits: int) -> list[Any]:
    green = sum(literal for stage, literal in enumerate(stages) if bits >> stage & 1)
    older = [model.new_bool_var("") for _ in aged[:-1]]
    model.add(older[0] == green)
    for now, before in zip(older[1:], aged[1:-1], strict=True):
        model.add_min_equality(now, [older[0], int(before) if isinstance(before, bool) else before])
    return [True, *older]


def _negated(literal: Any) -> Any:
    return not literal if isinstance(literal, bool) else ~literal


METHOD = Method(
    search, CpSatParameters, cores=lambda parameters: None, needs_seconds=True, extra=_EXTRA
)
