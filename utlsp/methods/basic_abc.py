"""`abc`: the basic artificial bee colony. The loop is in kernels/basic_abc.py."""

import numpy as np
from pydantic import Field

from utlsp.kernels.basic_abc import AbcRules, Reals, forage
from utlsp.kernels.rules import signal_rules
from utlsp.methods.driving import colony_method
from utlsp.methods.hive_colony import HiveColony
from utlsp.model.network import Array, Network
from utlsp.search.method import Parameters
from utlsp.search.result import State


class AbcParameters(Parameters):
    """The basic, real-valued artificial bee colony."""

    sn: int = Field(default=32, ge=2, le=10_000, description="Food sources.")
    limit: int | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="Failed trials before a redraw. By default the usual sn × genes.",
    )


class BasicAbc(HiveColony):
    def __init__(
        self, network: Network, parameters: AbcParameters, seed: int, start: Array | None
    ) -> None:
        self._populate(network, parameters.sn, seed)
        shape = self.hive.sources.shape
        self.reals = Reals(np.zeros(shape, np.float32), np.zeros(shape, np.float32))
        limit = parameters.limit or self.hive.sources.size
        self.rules = AbcRules(limit, float(network.tick), signal_rules(network))
        self._start_from(start)

    def _forage(self, pause: int) -> None:
        forage(self.batch, self.hive, self.reals, self.rules, pause)

    def _own_arrays(self) -> State:
        return {"reals": self.reals.sources}

    def _replace(self, source: int, stages: Array, cost: int) -> None:
        super()._replace(source, stages, cost)
        self.reals.sources[source] = (stages + 0.5) / self.network.stage_count[:, None]


METHOD = colony_method(BasicAbc, AbcParameters)
