"""A value for every variable, from a schedule. Given only some, CBC can misjudge the start."""

from typing import Any

from milp.formulation import Model
from utlsp.model.arrays import at
from utlsp.model.decimals import ONE
from utlsp.model.network import Array
from utlsp.model.simulator import simulate


def set_initial_values(model: Model, stages: Array) -> None:
    network = model.network
    trajectory = simulate(network, stages)
    volumes, flows, ages = trajectory.volumes, trajectory.flows, trajectory.ages
    costs = network.by_scenario(trajectory.costs.sum(axis=0))
    threshold = sorted(costs)[-network.tail]

    def room(link: int, k: int) -> int:
        return max(0, int(at(network.capacity, k)[link] - volumes[k, link]))

    def begins(j: int, k: int, stage: int) -> bool:
        return bool(stages[j, k] == stage != (stages[j, k - 1] if k else network.rules.shown[j]))

    def binds(s: int, k: int, term: int) -> bool:
        """Of the terms that equal the flow, the last that has a variable is the chosen one."""
        age = ages[k, s]
        values = {1: network.speeds[s, age] * room(network.target[s], k) // ONE}
        values[2] = min(network.max_flow[s, age], at(network.flow_limit, k)[s])
        equal = [t for t in values if f"binds_{s}_{k}_{t}" in names and values[t] == flows[k, s]]
        return bool(age > 0 and equal[-1:] == [term])

    value_of: dict[str, Any] = {
        "shown": lambda j, k, stage: stages[j, k] == stage,
        "begins": begins,
        "volume": lambda link, k: volumes[k, link],
        "flow": lambda s, k: flows[k, s],
        "room": room,
        "overfull": lambda link, k: volumes[k, link] > at(network.capacity, k)[link],
        "aged": lambda s, k, age: ages[k, s] >= age,
        "binds": binds,
        "supplied": lambda link: network.supplied[link],
        "threshold": lambda: threshold,
        "excess": lambda scenario: max(0, costs[scenario] - threshold),
    }
    names = {variable.name: variable for variable in model.problem.variables}
    for name, variable in names.items():
        kind, *key = name.split("_")
        variable.setInitialValue(int(value_of[kind](*map(int, key))))
