"""Four of pymoo's metaheuristics, with their own default settings, on our batch kernel.

They search real vectors: a gene x in [0, 1] is stage floor(x·S), held for its minimum green.
"""

import importlib
from functools import partial
from typing import Any

import numpy as np

from utlsp.model.network import Array
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.plugins import require_extra


class PeerParameters(Parameters):
    """A metaheuristic from pymoo (the peers extra), with pymoo's defaults."""


def _search(name: str, run: Run, parameters: PeerParameters) -> None:
    require_extra("peers", "pymoo")
    with run.off_the_clock("startup"):
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        module = importlib.import_module(f"pymoo.algorithms.soo.nonconvex.{name.lower()}")
    shape, counts = run.network.shape, run.network.stage_count[:, None]

    class Scheduling(Problem):
        def _evaluate(self, x: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            stages = np.minimum(x.reshape(-1, *shape) * counts, counts - 1).astype(np.int8)
            out["F"] = run.score(run.repair(stages))

    if run.start is not None:
        run.offer(run.start)
    algorithm = getattr(module, name)()
    problem = Scheduling(n_var=shape[0] * shape[1], xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=NoTermination(), seed=run.seed)
    # pymoo gives up by itself once it can breed nothing new.
    while run.best is None or (not run.finished() and algorithm.has_next()):
        with np.errstate(invalid="ignore"):  # Past the budget, delays are infinite.
            algorithm.next()


GA, BRKGA, DE, PSO = (
    Method(partial(_search, name), PeerParameters) for name in ("GA", "BRKGA", "DE", "PSO")
)
