"""The only file that knows PuLP, whose next major version changes most of this."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pulp


def total(terms: Iterable[Any]) -> Any:
    return pulp.lpSum(terms)


def solver_names() -> list[str]:
    """PuLP's names for the solvers that it finds on this machine."""
    return list(pulp.listSolvers(onlyAvailable=True))


class _Highs(pulp.HiGHS):
    """PuLP's interface to HiGHS has no warm start."""

    def callSolver(self, lp: Any) -> None:
        import highspy

        if self.optionsDict.get("warmStart"):
            start = highspy.HighsSolution()
            start.col_value = [variable.varValue for variable in lp.variables()]
            lp.solverModel.setSolution(start)
        super().callSolver(lp)


class Problem:
    def __init__(self) -> None:
        self._lp = pulp.LpProblem("utlsp", pulp.LpMinimize)

    def number(self, name: str, least: Any, most: Any) -> Any:
        return self._lp.add_variable(name, int(least), int(most))

    def real(self, name: str, least: float, most: float) -> Any:
        return self._lp.add_variable(name, float(least), float(most))

    def integer(self, name: str, least: Any, most: Any) -> Any:
        return self._lp.add_variable(name, int(least), int(most), pulp.LpInteger)

    def require(self, constraint: Any) -> None:
        self._lp.addConstraint(constraint)

    def minimise(self, objective: Any) -> None:
        self._lp.setObjective(objective)

    def write(self, path: Path, file_format: str) -> None:
        (self._lp.writeMPS if file_format == "mps" else self._lp.writeLP)(str(path))

    def column_names(self) -> dict[str, str]:
        """The names that variables have in the file that PuLP gives CBC."""
        return dict(self._lp.normalisedNames()[1])

    @property
    def variables(self) -> list[Any]:
        return list(self._lp.variables())

    @property
    def native_model(self) -> Any:
        """The solver's own model, for those that run in this process."""
        return self._lp.solverModel

    def solve(self, solver: str, **options: Any) -> tuple[bool, float | None]:
        """Whether a solution was found, and its objective if it is proven optimal.

        Works in the current folder, because PuLP splits a path that has spaces.
        """
        if solver == "cbc":
            # CBC 2.10's preprocessing declares some of our feasible models infeasible.
            options["options"] = [*options.get("options", ()), "preprocess off"]
            engine = pulp.COIN_CMD(path=pulp.PULP_CBC_CMD.pulp_cbc_path, msg=False, **options)
        elif solver == "highs":
            engine = _Highs(msg=False, **options)
        else:
            engine = pulp.getSolver(solver, msg=False, **options)
        engine.tmpDir = "."
        self._lp.solve(engine)
        # `status` says "Optimal" after a time-out too.
        proven = self._lp.sol_status == pulp.LpSolutionOptimal
        found = proven or self._lp.sol_status == pulp.LpSolutionIntegerFeasible
        return found, float(self._lp.objective.value() or 0) if proven else None
