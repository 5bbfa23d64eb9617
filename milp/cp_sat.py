"""`cp-sat`: the same model for OR-Tools, whose minimum and division constraints state (5) as is."""

import math
from typing import Any

import numpy as np

from milp.channel import Channel
from milp.formulation import check_size
from milp.incumbent import take_start
from milp.isolation import run_isolated
from milp.reach import tight_reach
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Network
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.machine import available_cores
from utlsp.system.plugins import require_extra

# With fewer, CP-SAT leaves out its neighbourhood searches, which find its best schedules.
_FEWEST_WORKERS = 8


class CpSatParameters(Parameters):
    """OR-Tools CP-SAT (the peers extra), on all cores."""


def search(run: Run, parameters: CpSatParameters) -> None:
    require_extra("peers", "ortools")
    check_size(run.network)
    take_start(run)
    run_isolated(run, _solve, run.seed % 2**31, imports=["ortools.sat.python.cp_model"])


def _solve(channel: Channel, network: Network, seed: int) -> None:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    shown = _stages(model, network)
    _traffic(model, network, shown)

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            chosen = [[[self.value(x) for x in stages].index(1) for stages in row] for row in shown]
            channel.schedule(np.array(chosen))

    def follow(line: str) -> None:
        if line.startswith("Starting search"):
            channel.progress("presolve done, no schedule found in the search")

    solver = cp_model.CpSolver()
    solver.parameters.num_workers = max(_FEWEST_WORKERS, available_cores())
    solver.parameters.random_seed = seed
    solver.parameters.max_time_in_seconds = channel.begin_solving()
    solver.best_bound_callback = channel.bound
    channel.progress("presolve unfinished")
    solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
    solver.log_callback = follow
    if solver.solve(model, Reporter()) == cp_model.OPTIMAL:
        channel.optimum(solver.objective_value)


def _stages(model: Any, network: Network) -> list[list[list[Any]]]:
    """[intersection][interval][stage] (1) and the minimum green."""
    shown = []
    for j, count in enumerate(network.stage_count.tolist()):
        row = [[model.new_bool_var("") for _ in range(count)] for _ in range(network.horizon)]
        for k, stages in enumerate(row):
            model.add_exactly_one(stages)
            if k < network.committed[j]:
                model.add(stages[network.last_stage[j]] == 1)
            for stage, literal in enumerate(stages):
                before = row[k - 1][stage] if k else bool(stage == network.last_stage[j])
                for later in row[k + 1 : k + network.min_green[j]]:
                    model.add_bool_or([before, ~literal, later[stage]])
        shown.append(row)
    return shown


def _traffic(model: Any, network: Network, shown: list[list[list[Any]]]) -> None:
    """(2) to (6)."""
    reach, cost = tight_reach(network), []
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
        cost += [network.interval_cost * volume for volume in volumes]
        rooms: dict[int, Any] = {}
        ages_of: dict[tuple[int, int], list[Any]] = {}
        for s, (source, target) in enumerate(zip(network.source, network.target, strict=True)):
            light = int(network.signal[s]), int(network.stage_bits[s])
            if light[0] != NONE:
                if light not in ages_of:
                    ages_of[light] = _older(model, aged[s], shown[light[0]][k], light[1])
                aged[s] = ages_of[light]
            capacity = UNLIMITED if target == NONE else int(network.capacity[target])
            if capacity != UNLIMITED and target not in rooms:
                rooms[target] = model.new_int_var(0, capacity, "")
                model.add_max_equality(rooms[target], [0, capacity - volumes[target]])
            demand = floor_of(int(network.ratio[k, s]), volumes[source], most[source])
            flow = model.new_int_var(0, most_flows[s], "")
            model.add(flow == 0).only_enforce_if(_negated(aged[s][1]))
            for a in range(1 if light[0] != NONE else network.full_age, network.full_age + 1):
                terms = [demand, min(int(network.max_flow[s, a]), most[source])]
                if capacity != UNLIMITED:
                    terms.append(floor_of(int(network.speeds[s, a]), rooms[target], capacity))
                least = model.new_int_var(0, most[source], "")
                model.add_min_equality(least, terms)
                has_age = [aged[s][a], *map(_negated, aged[s][a + 1 : a + 2])]
                model.add(flow == least).only_enforce_if(has_age)
            cost.append(-int(network.travel_cost[source]) * flow)
            following[source] -= flow
            if target != NONE:
                following[target] += flow
        ranges = zip(reach.least[k + 1].tolist(), reach.most[k + 1].tolist(), strict=True)
        volumes = [model.new_int_var(least, most, "") for least, most in ranges]
        for volume, expression in zip(volumes, following, strict=True):
            model.add(volume == expression)
    model.minimize(sum(cost))


def _older(model: Any, aged: list[Any], stages: list[Any], bits: int) -> list[Any]:
    green = sum(literal for stage, literal in enumerate(stages) if bits >> stage & 1)
    older = [model.new_bool_var("") for _ in aged[:-1]]
    model.add(older[0] == green)
    for now, before in zip(older[1:], aged[1:-1], strict=True):
        model.add_min_equality(now, [older[0], int(before) if isinstance(before, bool) else before])
    return [True, *older]


def _negated(literal: Any) -> Any:
    return not literal if isinstance(literal, bool) else ~literal


METHOD = Method(search, CpSatParameters, cores=lambda parameters: None, needs_seconds=True)
