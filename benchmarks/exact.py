"""Lower bounds and proofs of optimality, beside CBC, HiGHS and CP-SAT."""

import argparse

import numpy as np

import utlsp
from benchmarks.harness import (
    CITIES,
    GRIDS_30,
    GRIDS_60,
    SMALL,
    instance,
    on_each_core,
    print_table,
    run_parts,
)
from utlsp.files.best_known import best_known
from utlsp.result import certified_gap

SERIAL = {"CBC": ("milp", {}), "HiGHS": ("milp", {"solver": "highs"})}
PROVERS = {"Plain big-M, CBC": ("milp", {"strengthen": False}), "`milp`": ("milp", {})}
LARGER = ["2x2:4", "2x2:5", "2x2:6", "3x3:3", "3x3:4", "4x4:3", "6x6:2", "1x1:12"]


def solved(name: str, method: str, parameters: dict, seconds: float) -> utlsp.Result:
    return utlsp.solve(instance(name), method, seconds=seconds, parameters=parameters)


def gap(result: utlsp.Result) -> float:
    """To the best known delay. It is 100 or more if the bound says nothing."""
    delay = best_known()[result.instance_hash]["delay"]
    assert result.bound <= delay
    return certified_gap(delay, result.bound)


def rival(result: utlsp.Result) -> str:
    """Its gap, and how far its own schedule is over the best known."""
    bound = "no bound" if result.bound is None else f"{gap(result):.1f}"
    if result.delay is None:
        return bound
    return (
        f"{bound} ({100 * (result.delay / best_known()[result.instance_hash]['delay'] - 1):+.1f})"
    )


def gaps(options: argparse.Namespace) -> None:
    names = options.instances or [*GRIDS_30, *GRIDS_60, *CITIES]
    ours = {name: solved(name, "bound", {}, options.seconds) for name in names}
    contested = [name for name in names if name in (options.rivals_on or names)]
    # CP-SAT can use every core, as `bound` does; the other two use one.
    jobs = [(name, *solver, options.seconds) for name in contested for solver in SERIAL.values()]
    serial = iter(on_each_core(solved, jobs))
    cells = {
        name: [
            *(rival(next(serial)) for _ in SERIAL),
            rival(solved(name, "cp-sat", {}, options.seconds)),
        ]
        for name in contested
    }
    rows = [
        [name, result.details["relaxation"], f"{gap(result):.2f}", *cells.get(name, [""] * 3)]
        for name, result in ours.items()
    ]
    for label, group in (("30 s grids", GRIDS_30), ("60 s grids", GRIDS_60)):
        if set(group) <= ours.keys():
            rows.append(
                [
                    f"**Mean, {label}**",
                    "",
                    f"**{np.mean([gap(ours[n]) for n in group]):.2f}**",
                    *[""] * 3,
                ]
            )
    title = f"Certified gap of the best known schedule in percent, {options.seconds:g} s each"
    print_table(title, ["Instance", "Relaxation", "`bound`", *SERIAL, "CP-SAT"], rows)


def proofs(options: argparse.Namespace) -> None:
    def cell(result: utlsp.Result) -> str:
        if result.status == "optimal":
            return f"{result.seconds:.2f}"
        return "no schedule" if result.gap is None else f"gap {result.gap:.1f}%"

    provers = {"Plain big-M, CBC": SMALL, "`milp`": [*SMALL, *LARGER]}
    limit = {name: 120 if name in SMALL else options.seconds for name in [*SMALL, *LARGER]}
    keys = [(label, name) for label, names in provers.items() for name in names]
    jobs = [(name, *PROVERS[label], limit[name]) for label, name in keys]
    results = dict(zip(keys, on_each_core(solved, jobs), strict=True))
    results |= {
        ("`bound`", name): solved(name, "bound", {}, seconds) for name, seconds in limit.items()
    }
    labels = [*PROVERS, "`bound`"]
    rows = [[n, *(cell(results[p, n]) if (p, n) in results else "" for p in labels)] for n in limit]
    totals = [sum(results[label, name].seconds for name in SMALL) for label in labels]
    rows.insert(
        len(SMALL), ["**Speed-up on these four**", *(f"**{totals[0] / t:.1f}**" for t in totals)]
    )
    title = f"Seconds to a proof, or the gap after {options.seconds:g} s"
    print_table(title, ["Instance", *labels], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--instances", nargs="+")
    parser.add_argument("--rivals-on", nargs="+", help="run the three solvers on these only")
    run_parts(parser, gaps, proofs)
