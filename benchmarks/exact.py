"""Lower bounds, proofs of optimality and the rolling MILP, beside CBC, HiGHS and CP-SAT."""

import argparse
from collections.abc import Sequence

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
from utlsp.search.best_known import best_known
from utlsp.search.result import certified_gap

NINETEEN = [*GRIDS_30, *GRIDS_60, *CITIES]
CONTESTED = ["grid-3x3-30s", "grid-6x6-30s", "grid-3x3-60s", *CITIES]
SERIAL = {"CBC": ("milp", {}), "HiGHS": ("milp", {"solver": "highs"})}
PROVERS = {"Plain big-M, CBC": ("milp", {"strengthen": False}), "`milp`": ("milp", {})}
GENERATED, SEEDS, PROOF_SECONDS = ["1x1:12", "2x2:6", "3x3:4", "4x4:3"], range(11, 16), 150


def solved(name: str, method: str, parameters: dict, seconds: float, seed: int = 0) -> utlsp.Result:
    return utlsp.solve(instance(name), method, seconds=seconds, parameters=parameters, seed=seed)


def bounded(name: str, seconds: float, seed: int = 0) -> utlsp.Result:
    return solved(name, "bound", {}, seconds, seed)


def gap(result: utlsp.Result) -> float:
    """Of the best known schedule, by this result's own bound."""
    delay = best_known()[result.instance_hash]["delay"]
    assert result.bound <= delay
    return certified_gap(delay, result.bound)


def excess(result: utlsp.Result) -> float:
    return 100 * (result.delay / best_known()[result.instance_hash]["delay"] - 1)


def spread(values: Sequence[float]) -> str:
    return f"{np.mean(values):.2f} ({max(values):.2f})"


def rival(results: Sequence[utlsp.Result]) -> str:
    """Its gap, and how far its own schedules are over the best known."""
    over = [excess(result) for result in results if result.delay is not None]
    schedules = f", {np.mean(over):+.0f} in {len(over)} of {len(results)}" if over else ""
    return spread([gap(result) for result in results]) + schedules


def gaps(options: argparse.Namespace) -> None:
    """As long as the window: 30 s, or 60 s on the 60 s grids."""
    names, seeds = options.instances or NINETEEN, range(options.seeds)
    seconds = {name: options.seconds or (60 if name in GRIDS_60 else 30) for name in names}
    ours = {name: [bounded(name, seconds[name], seed) for seed in seeds] for name in names}
    contested = [] if options.instances else CONTESTED
    # CP-SAT can use every core, as `bound` does. The other two use one, and take no seed.
    jobs = [(name, *solver, seconds[name]) for name in contested for solver in SERIAL.values()]
    serial = iter(on_each_core(solved, jobs))
    cells = {
        name: [
            *(rival([next(serial)]) for _ in SERIAL),
            rival([solved(name, "cp-sat", {}, seconds[name], seed) for seed in seeds]),
        ]
        for name in contested
    }
    found = {name: [gap(result) for result in own] for name, own in ours.items()}
    rows = [
        [n, seconds[n], own[0].details["relaxation"], spread(found[n]), *cells.get(n, [""] * 3)]
        for n, own in ours.items()
    ]
    for label, group in (("30 s grids", GRIDS_30), ("60 s grids", GRIDS_60)):
        if set(group) <= ours.keys():
            mean = np.mean([found[name] for name in group])
            rows.append([f"**Mean, {label}**", "", "", f"**{mean:.2f}**", *[""] * 3])
    header = ["Instance", "Seconds", "Relaxation", "`bound`", *SERIAL, "CP-SAT"]
    print_table("Certified gap of the best known schedule, in percent (the worst)", header, rows)


def proofs(options: argparse.Namespace) -> None:
    def cell(result: utlsp.Result) -> str:
        if result.status == "optimal":
            return f"{result.seconds:.2f}"
        return "no schedule" if result.gap is None else f"gap {result.gap:.1f}%"

    keys = [(label, name) for label in PROVERS for name in SMALL]
    jobs = [(name, *PROVERS[label], PROOF_SECONDS) for label, name in keys]
    results = dict(zip(keys, on_each_core(solved, jobs), strict=True))
    results |= {("`bound`", name): bounded(name, PROOF_SECONDS) for name in SMALL}
    labels = [*PROVERS, "`bound`"]
    rows = [[name, *(cell(results[label, name]) for label in labels)] for name in SMALL]
    totals = [sum(results[label, name].seconds for name in SMALL) for label in labels]
    rows.append(["**Speed-up**", *(f"**{totals[0] / total:.1f}**" for total in totals)])
    print_table("Seconds to a proof", ["Instance", *labels], rows)

    rows = []
    for size in GENERATED:
        names = [f"{size}:{seed}" for seed in SEEDS]
        runs = [bounded(name, PROOF_SECONDS) for name in names]
        by_cbc = on_each_core(solved, [(name, "milp", {}, 30) for name in names])
        left = [result.gap for result in by_cbc if result.gap is not None]
        proven = sum(result.status == "optimal" for result in runs)
        theirs = f"{spread(left)}, on {len(left)}" if left else "no schedule"
        rows.append([size, proven, spread([result.seconds for result in runs]), theirs])
    header = ["Generated", f"Proven, of {len(SEEDS)}", "Mean (the slowest)", "`milp`'s gap, 30 s"]
    print_table("Seconds for `bound` to prove generated grids", header, rows)


def rolling(options: argparse.Namespace) -> None:
    names = options.instances or NINETEEN
    jobs = [(name, "milp-rolling", {}, options.seconds or 30) for name in names]
    rows = []
    for name, result in zip(names, on_each_core(solved, jobs), strict=True):
        first = next((p.seconds for p in result.history if p.delay is not None), None)
        own = ["none", ""] if first is None else [f"{excess(result):.2f}", f"{first:.1f}"]
        rows.append([name, *own, f"{excess(solved(name, 'max-pressure', {}, 30)):.2f}"])
    header = ["Instance", "`milp-rolling`", "Its first schedule, s", "`max-pressure`"]
    print_table("Percent over the best known delay", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="for `gaps` and `rolling`")
    parser.add_argument("--instances", nargs="+", help="likewise; the three solvers then rest")
    parser.add_argument("--seeds", type=int, default=3, help="for `gaps`")
    run_parts(parser, gaps, proofs, rolling)
