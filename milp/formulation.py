"""Equations (1) to (6) as a mixed-integer programme. docs/exact.md states it in full.

It is exact: once the stages are fixed, the simulator's trajectory is its only solution. That takes
equalities in (5). With ≤ alone, the solver could hold vehicles back.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from milp.pulp_adapter import Problem, total
from milp.reach import Reach, loose_reach, tight_reach
from milp.signal_constraints import signal_constraints
from utlsp.errors import InputError
from utlsp.model.arrays import at
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Array, Network

# Stream-intervals. PuLP needs some 10 kB for each.
MOST_FLOWS = 300_000
_DEMAND, _SUPPLY, _LIMIT = range(3)


@dataclass
class Model:
    """Variables are keyed by (intersection, stream or link; interval; stage or age)."""

    network: Network
    reach: Reach
    strengthened: bool
    relaxed_from: int  # From this interval on, nothing need be whole.
    problem: Problem = field(default_factory=Problem)
    shown: dict[tuple[int, int, int], Any] = field(default_factory=dict)
    aged: dict[tuple[int, int, int], Any] = field(default_factory=dict)
    room: dict[tuple[int, int], Any] = field(default_factory=dict)
    flow: dict[tuple[int, int], Any] = field(default_factory=dict)
    volume: dict[tuple[int, int], Any] = field(default_factory=dict)

    def whole(self, kind: str, key: tuple[int, ...], least: Any, most: Any) -> Any:
        """An integer variable. Its key's second number is the interval."""
        new = self.problem.integer if key[1] < self.relaxed_from else self.problem.number
        return new("_".join([kind, *map(str, key)]), least, most)

    def stages(self, value_of: Any = lambda variable: variable.value()) -> Array:
        """The schedule in a solution."""
        weights = np.zeros((*self.network.shape, self.network.stage_count.max()))
        for key, variable in self.shown.items():
            weights[key] = value_of(variable) or 0
        return weights.argmax(axis=2)


def check_size(network: Network) -> None:
    if network.ratio.size > MOST_FLOWS:
        scenarios = " × scenarios" * (network.scenarios > 1)
        raise InputError(
            f"streams × horizon{scenarios} is {network.ratio.size:,}, "
            f"over the exact solvers' limit of {MOST_FLOWS:,}"
        )


def formulate(network: Network, strengthened: bool = True, unit: float = 1) -> Model:
    """The objective is the cost in ticks, times `unit`."""
    check_size(network)
    reach = tight_reach(network) if strengthened else loose_reach(network)
    return _stated(Model(network, reach, strengthened, network.horizon), unit)


def formulate_part(network: Network, allowed: Array, relaxed_from: int) -> Model:
    """With only the stages `allowed`, [intersection, interval, stage], and the end relaxed."""
    return _stated(Model(network, tight_reach(network, allowed), True, relaxed_from), 1)


def _stated(model: Model, unit: float) -> Model:
    one_stage_at_a_time(model)
    signal_rules(model)
    conserve_vehicles(model)
    remaining_room(model)
    green_age(model)
    flow_is_least_term(model)
    total_delay(model, unit)
    return model


def one_stage_at_a_time(model: Model) -> None:
    """(1b), (1c). (1a) is the flow limit of 0 at red, in (5)."""
    for j, k in np.ndindex(model.network.shape):
        stages = range(model.network.stage_count[j])
        for stage in stages:
            key = j, k, stage
            model.shown[key] = model.whole("shown", key, 0, model.reach.allowed[key])
        model.problem.require(total(model.shown[j, k, stage] for stage in stages) == 1)


def signal_rules(model: Model) -> None:
    network, problem = model.network, model.problem
    for j, count in enumerate(network.stage_count.tolist()):
        shown = [[model.shown[j, k, n] for n in range(count)] for k in range(network.horizon)]

        def begins(k: int, stage: int, j: int = j) -> Any:
            return problem.number(f"begins_{j}_{k}_{stage}", 0, 1)

        for constraint in signal_constraints(network.rules.automaton(j), shown, begins):
            problem.require(constraint)


def conserve_vehicles(model: Model) -> None:
    """(2)."""
    network, problem, reach = model.network, model.problem, model.reach
    for k, link in np.ndindex(network.arrivals.shape):
        bounds = reach.least[k, link], reach.most[k, link]
        model.volume[link, k] = problem.number(f"volume_{link}_{k}", *bounds)
    for k in range(network.horizon):
        most = np.where(reach.ages[k], reach.flows(k)[1], 0).max(axis=1)
        change: list[list[Any]] = [[arrivals] for arrivals in network.arrivals[k].tolist()]
        for s, (source, target) in enumerate(zip(network.source, network.target, strict=True)):
            model.flow[s, k] = model.whole("flow", (s, k), 0, most[s])
            change[source].append(-model.flow[s, k])
            if target != NONE:
                change[target].append(model.flow[s, k])
        for link, terms in enumerate(change if k + 1 < network.horizon else ()):
            problem.require(model.volume[link, k + 1] == model.volume[link, k] + total(terms))


def remaining_room(model: Model) -> None:
    """(3): what a flow sees downstream, max(0, Ĉ − C). A link can be over its capacity."""
    network, problem = model.network, model.problem
    entered = np.unique(network.target[network.capped]).tolist()
    for link, k in ((link, k) for link in entered for k in range(network.horizon)):
        capacity = int(at(network.capacity, k)[link])
        least, most = (int(v[k, link]) for v in (model.reach.least, model.reach.most))
        spare = capacity - model.volume[link, k]
        if most <= capacity:
            model.room[link, k] = spare
        elif least >= capacity:
            model.room[link, k] = total([])
        else:
            room = model.room[link, k] = problem.number(f"room_{link}_{k}", 0, capacity - least)
            overfull = model.whole("overfull", (link, k), 0, 1)
            problem.require(room >= spare)
            problem.require(room <= spare + (most - capacity) * overfull)
            problem.require(room <= (capacity - least) * (1 - overfull))


def green_age(model: Model) -> None:
    """(4): aged[s, k, a] is 1 if the stream's age is at least a, so green in k − a + 1 … k."""
    network, problem = model.network, model.problem
    first_alike: dict[tuple[int, int], int] = {}
    for s, (j, bits) in enumerate(zip(network.signal, network.stage_bits.tolist(), strict=True)):
        alike, possible = first_alike.setdefault((j, bits), s), model.reach.ages[:, s].tolist()
        for k, a in np.ndindex(network.horizon, network.full_age + 2):
            if not any(possible[k][a:]):
                aged: Any = 0
            elif not any(possible[k][:a]):
                aged = 1
            elif alike != s:
                aged = model.aged[alike, k, a]
            elif a == 1:
                stages = range(network.stage_count[j])
                aged = total(model.shown[j, k, stage] for stage in stages if bits >> stage & 1)
            elif k == 0 or isinstance(model.aged[s, k - 1, a - 1], int):
                aged = model.aged[s, k, 1]  # It is old enough whenever it is green.
            else:
                green, before = model.aged[s, k, 1], model.aged[s, k - 1, a - 1]
                aged = problem.number(f"aged_{s}_{k}_{a}", 0, 1)
                problem.require(aged <= model.aged[s, k, a - 1])
                problem.require(aged <= before)
                problem.require(aged >= green + before - 1)
            model.aged[s, k, a] = aged


def flow_is_least_term(model: Model) -> None:
    """(5): the flow is at most each of its three terms, and at least the floor of one."""
    for k in range(model.network.horizon):
        least, most = model.reach.terms(k)
        possible = model.reach.ages[k]
        for s in range(len(possible)):
            if ages := [a for a in np.flatnonzero(possible[s]).tolist() if a]:
                _least_term(model, s, k, ages, least[:, s], most[:, s])


def _least_term(model: Model, s: int, k: int, ages: list[int], least: Array, most: Array) -> None:
    """`least` and `most` are [term, age]."""
    problem, flow = model.problem, model.flow[s, k]
    has_age = {a: model.aged[s, k, a] - model.aged[s, k, a + 1] for a in ages}
    floor, ceiling = least.min(axis=0).tolist(), most.min(axis=0).tolist()
    terms = [term for term in (_DEMAND, _SUPPLY, _LIMIT) if most[term, ages].min() < UNLIMITED]

    def by_age(values: Any) -> Any:
        return total(int(values[a]) * has_age[a] for a in ages)

    if model.strengthened:
        problem.require(flow >= by_age(floor))
        problem.require(flow <= by_age(ceiling))
        if all(floor[a] == ceiling[a] for a in ages):
            return
        for term in terms[::-1]:  # A term that is never below the rest need not be modelled.
            rest = [other for other in terms if other != term]
            if rest and (least[term] >= most[rest].min(axis=0))[ages].all():
                terms = rest
    else:
        limit = np.minimum(most[_LIMIT], max(ceiling))
        problem.require(flow <= by_age(limit))

    green = model.aged[s, k, 1]
    binds = {term: model.whole("binds", (s, k, term), 0, 1) for term in terms[1:]}
    binds[terms[0]] = green - total(binds.values())
    if len(terms) > 1:
        problem.require(binds[terms[0]] >= 0)

    network, reach = model.network, model.reach
    if _DEMAND in terms:
        link = network.source[s]
        volume = _Quantity(model.volume[link, k], reach.least[k, link], reach.most[k, link])
        _floor_of(model, flow, network.ratio[k, s], volume, 0, 1 - binds[_DEMAND])
        if model.strengthened:
            _nothing_at_red(model, flow, network.ratio[k, s], volume, green)
    if _SUPPLY in terms:
        link = network.target[s]
        capacity = at(network.capacity, k)[link]
        ends = (max(0, capacity - v[k, link]) for v in (reach.most, reach.least))
        room = _Quantity(model.room[link, k], *ends)
        # Speeds do not fall with age, so each holds from above for all younger ages too,
        # and from below for all older ones.
        for a in ages:
            too_old = model.aged[s, k, a + 1]
            too_young = green - model.aged[s, k, a]
            slack = 1 - binds[_SUPPLY] + too_young
            _floor_of(model, flow, network.speeds[s, a], room, too_old, slack)
        if model.strengthened:
            _nothing_at_red(model, flow, network.speeds[s, ages[-1]], room, green)
    if _LIMIT in terms:
        limit = np.minimum(most[_LIMIT], max(ceiling) + 1)
        problem.require(flow >= by_age(limit) - int(limit.max()) * (1 - binds[_LIMIT]))


@dataclass
class _Quantity:
    value: Any
    least: int
    most: int


def _floor_of(model: Model, flow: Any, share: int, of: _Quantity, above: Any, below: Any) -> None:
    """flow = floor(share·quantity), but it may be above or below while those switches are on."""
    p, q = Fraction(int(share), ONE).as_integer_ratio()
    most_above = max(0, q * int(flow.upBound) - p * int(of.least))
    most_below = max(0, p * int(of.most) - q + 1)
    model.problem.require(q * flow <= p * of.value + most_above * above)
    model.problem.require(q * flow >= p * of.value - q + 1 - most_below * below)


def _nothing_at_red(model: Model, flow: Any, share: int, of: _Quantity, green: Any) -> None:
    """Valid inequality: a fractional green may not use the part of the quantity that is certain."""
    p, q = Fraction(int(share), ONE).as_integer_ratio()
    if of.least and not isinstance(green, int):
        model.problem.require(q * flow <= p * (of.value - int(of.least) * (1 - green)))


def total_delay(model: Model, unit: float) -> None:
    """(6). What is given is in fixed variables, so there is no constant for a file to drop."""
    network, problem = model.network, model.problem
    links, holding = len(network.vehicles) // network.scenarios, network.holding_cost.tolist()
    terms: list[list[Any]] = [[] for _ in range(network.scenarios)]
    for (link, _), volume in model.volume.items():
        terms[link // links].append(holding[link] * volume)
    savings, sources = network.flow_savings().tolist(), network.source.tolist()
    for (s, _), flow in model.flow.items():
        terms[sources[s] // links].append(-savings[s] * flow)
    for link in np.flatnonzero(network.terminal_cost).tolist():
        supplied = problem.number(f"supplied_{link}", *[network.supplied[link]] * 2)
        terms[link // links].append(int(network.terminal_cost[link]) * supplied)
    costs = [total(own) for own in terms]
    problem.minimise(
        unit * (total(costs) if network.tail == len(costs) else _tail_cost(model, costs))
    )


def _tail_cost(model: Model, costs: list[Any]) -> Any:
    """Rockafellar and Uryasev's form: a threshold, and by how much each scenario exceeds it."""
    network, problem = model.network, model.problem
    most = int(network.by_scenario(network.supplied).max()) * network.dearest_unit
    threshold = problem.number("threshold", -most, most)
    excesses = [problem.number(f"excess_{n}", 0, 2 * most) for n in range(network.scenarios)]
    for excess, cost in zip(excesses, costs, strict=True):
        problem.require(excess >= cost - threshold)
    return network.tail * threshold + total(excesses)
