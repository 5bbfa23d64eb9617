"""`milp`: the exact programme, solved within a hard deadline."""

from pydantic import Field, field_validator

from milp.formulation import check_size
from milp.incumbent import find_incumbent, take_start
from milp.isolation import run_isolated
from milp.pulp_adapter import solver_names
from milp.solvers import solve_milp
from utlsp.search.catalogue import DEFAULT_METHOD
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.plugins import require_extra

_WARM_START_SHARE = 0.1


class MilpParameters(Parameters):
    """The mixed-integer programme of (1) to (6), through PuLP."""

    solver: str = Field(
        default="cbc", description="cbc, highs, or PuLP's name for another, such as GUROBI."
    )
    strengthen: bool = Field(default=True, description="False gives the plain big-M model.")
    warm_start: bool = Field(
        default=False, description="Start from the colony, given a tenth of the time."
    )

    @field_validator("solver")
    @classmethod
    def _installed(cls, solver: str) -> str:
        if solver.lower() == "highs":
            require_extra("highs", "highspy")
        if solver.lower() in ("cbc", "highs"):
            return solver.lower()
        found = solver_names()
        if solver not in found:
            raise ValueError(f"PuLP finds no such solver; it finds cbc, {', '.join(found)}")
        return solver


def search(run: Run, parameters: MilpParameters) -> None:
    check_size(run.network)
    take_start(run)
    if parameters.warm_start:
        find_incumbent(run, _WARM_START_SHARE)
        run.note(f"started from a schedule of {DEFAULT_METHOD}")
    run_isolated(run, solve_milp, parameters.solver, parameters.strengthen, run.best)


METHOD = Method(search, MilpParameters, deterministic=True, needs_seconds=True)
