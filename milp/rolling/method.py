"""`milp-rolling`: the programme of `milp`, a window of time and a region at a time."""

from milp.incumbent import take_start
from milp.isolation import run_isolated
from milp.rolling.heuristic import roll
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run


class RollingParameters(Parameters):
    """The mixed-integer programme by CBC, piece by piece: relax-and-fix, then fix-and-optimise."""


def search(run: Run, parameters: RollingParameters) -> None:
    take_start(run)
    run_isolated(run, roll, run.start)


METHOD = Method(search, RollingParameters, deterministic=True, needs_seconds=True)
