"""Four of pymoo's metaheuristics, with their own default settings, on our batch kernel.

They search real vectors: a gene x in [0, 1] is stage floor(x·S), held for its minimum green.
"""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from utlsp.model.network import Array
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.plugins import require_extra

EXTRA = "peers", "pymoo"


class PeerParameters(Parameters):
    """A metaheuristic from pymoo (the peers extra), with pymoo's defaults."""


def _search(name: str, run: Run, parameters: PeerParameters) -> None:
    shape, counts = run.network.shape, run.network.stage_count[:, None]

    def decode(x: Array) -> Array:
        return np.minimum(x.reshape(-1, *shape) * counts, counts - 1).astype(np.int8)

    run_pymoo(name, run, shape[0] * shape[1], decode)


def run_pymoo(name: str, run: Run, genes: int, decode: Callable[[Array], Array]) -> None:
    """`decode` makes a batch of schedules of vectors with so many genes. They are then repaired."""
    require_extra(*EXTRA)
    with run.off_the_clock("startup"):
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        module = importlib.import_module(f"pymoo.algorithms.soo.nonconvex.{name.lower()}")

    class Scheduling(Problem):
        def _evaluate(self, x: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = run.score(run.repair(decode(x)))

    if run.start is not None:
        run.offer(run.start)
    algorithm = getattr(module, name)()
    problem = Scheduling(n_var=genes, xl=0.0, xu=1.0)
    algorithm.setup(problem, termination=NoTermination(), seed=run.seed)
    # pymoo gives up by itself once it can breed nothing new.
    while run.best is None or (not run.finished() and algorithm.has_next()):
        with np.errstate(invalid="ignore"):  # Past the budget, delays are infinite.
            algorithm.next()


GA, BRKGA, DE, PSO = (
    Method(partial(_search, name), PeerParameters, extra=EXTRA)
    for name in ("GA", "BRKGA", "DE", "PSO")
)
