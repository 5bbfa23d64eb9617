"""A method of one's own: steepest descent over random single changes."""

import numpy as np
from pydantic import Field

import utlsp


class Parameters(utlsp.Parameters):
    """Tries a batch of single changes, and keeps the best."""

    batch: int = Field(default=64, ge=1, description="Changes to try at a time.")


def search(run: utlsp.Run, parameters: Parameters) -> None:
    rng = np.random.default_rng(run.seed)
    counts = np.array([len(signal.stages) for signal in run.instance.intersections])
    horizon, size = run.instance.horizon, parameters.batch
    run.score(run.repair(np.zeros((1, len(counts), horizon))))
    while not run.finished():
        batch = np.tile(run.best, (size, 1, 1))
        signals, intervals = rng.integers(len(counts), size=size), rng.integers(horizon, size=size)
        batch[np.arange(size), signals, intervals] = rng.integers(counts[signals])
        run.score(run.repair(batch))  # Counts the evaluations, and keeps the best in `run.best`.


METHOD = utlsp.Method(search, Parameters)
