"""`iabc`: the paper's improved artificial bee colony. The loop is in kernels/iabc.py."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, WrapValidator

from utlsp.kernels.iabc import OWN_OPERATOR, IabcRules, LocalSearch, forage
from utlsp.kernels.rules import signal_rules
from utlsp.methods.driving import colony_method
from utlsp.methods.hive_colony import HiveColony
from utlsp.methods.own_operator import find_operator, neighbours_by
from utlsp.model.geometry import positions
from utlsp.model.network import Array, Network
from utlsp.search.method import Parameters
from utlsp.search.result import State
from utlsp.search.users_code import UsersCode, names_code, users_code_in

Probability = Annotated[float, Field(ge=0, le=1)]


def _local_search(value: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
    if callable(value) or isinstance(value, UsersCode) or names_code(str(value)):
        return find_operator(value, info)
    return check({"1": 1, "2": 2, "3": 3, "0": "none", "None": "none"}.get(str(value), value))


class IabcParameters(Parameters):
    """The paper's improved artificial bee colony."""

    # The defaults are each parameter's best level in the built-in study `taguchi`.
    sn: int = Field(default=16, ge=3, le=10_000, description="Food sources.")
    limit: int = Field(default=30, ge=1, le=10**6, description="Failed trials before a redraw.")
    p1: Probability = Field(default=0.85, description="Crossover rather than local search.")
    p2: Probability = Field(default=0.8, description="A tournament takes the better source.")
    p3: Probability = Field(default=0.1, description="A gene is copied from the donor.")
    p4: Probability = Field(default=0.005, description="A gene sets off a local search step.")
    local_search: Annotated[Literal["none", 1, 2, 3], WrapValidator(_local_search)] = Field(
        default=1,
        description="Reverse 1: an intersection, 2: a corridor, 3: a box; none; or FILE.py:NAME.",
    )


class Iabc(HiveColony):
    def __init__(
        self, network: Network, parameters: IabcParameters, seed: int, start: Array | None
    ) -> None:
        self._populate(network, parameters.sn, seed)
        self.local = LocalSearch(
            steps_left=np.zeros(parameters.sn, np.int64),
            neighbours=np.zeros_like(self.hive.sources),
            costs=np.zeros_like(self.hive.costs),
            given=np.zeros(1, bool),
        )
        self._seed, self._operator = seed, users_code_in(parameters).get("local_search")
        number = 0 if parameters.local_search == "none" else parameters.local_search
        position = positions(network)
        # Under half the spacing of a grid, so that there a corridor is exactly a row or column.
        half_width = 0.5 * np.sqrt(np.ptp(position, axis=0).prod() / len(position))
        self.rules = IabcRules(
            **parameters.model_dump(exclude={"sn", "local_search"}),
            local_search=OWN_OPERATOR if self._operator else number,
            signals=signal_rules(network),
            position=position,
            corridor_half_width=float(half_width),
        )
        self._start_from(start)

    def _forage(self, pause: int) -> None:
        forage(self.batch, self.hive, self.local, self.rules, pause)
        if self._operator and self.tally["evaluations"] < pause:
            self._forage_with(self._operator, pause)

    def _forage_with(self, operator: UsersCode, pause: int) -> None:
        # A generator for each step, so that a saved state need not hold one.
        rng, local = np.random.default_rng([self._seed, self.evaluations]), self.local
        while self.tally["evaluations"] < pause:
            bees = np.flatnonzero(local.steps_left)
            sources = self.hive.new_sources[bees]
            local.neighbours[bees] = neighbours_by(operator, sources, rng, self.instance)
            local.given[0] = True
            forage(self.batch, self.hive, local, self.rules, pause)

    def _own_arrays(self) -> State:
        return {"steps_left": self.local.steps_left}


METHOD = colony_method(Iabc, IabcParameters)
