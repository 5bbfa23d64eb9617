"""Lower bounds, proofs of optimality and the rolling MILP, beside CBC, HiGHS and CP-SAT."""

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
from utlsp.files.best_known import best_known, save_best_known
from utlsp.search.result import certified_gap

NINETEEN = [*GRIDS_30, *GRIDS_60, *CITIES]
CONTESTED = ["grid-3x3-30s", "grid-6x6-30s", "grid-3x3-60s", *CITIES]
SERIAL = {"CBC": ("milp", {}), "HiGHS": ("milp", {"solver": "highs"})}
PROVERS = {"Plain big-M, CBC": ("milp", {"strengthen": False}), "`milp`": ("milp", {})}
GENERATED, SEEDS, PROOF_SECONDS = ["1x1:12", "2x2:6", "3x3:4", "4x4:3"], range(11, 16), 150


def solved(name: str, method: str, parameters: dict, seconds: float) -> utlsp.Result:
    return utlsp.solve(instance(name), method, seconds=seconds, parameters=parameters)


def bounded(name: str, seconds: float, options: argparse.Namespace) -> utlsp.Result:
    """With --keep, what beats the shipped bound or schedule replaces it."""
    result = solved(name, "bound", {}, seconds)
    known = best_known().get(result.instance_hash)
    if options.keep and known:
        if result.bound > known.get("bound", -np.inf):
            source = f"{name}.json" if name in CITIES else name
            command = f"utlsp bound {source} --seconds {seconds:g}"
            known |= {"bound": result.bound, "bound_command": command}
        if result.delay < known["delay"]:
            known |= {"delay": result.delay, "schedule": result.schedule}
        save_best_known()
    return result


def gap(result: utlsp.Result) -> float:
    """Of the best known schedule, by this result's own bound."""
    delay = best_known()[result.instance_hash]["delay"]
    assert result.bound <= delay
    return certified_gap(delay, result.bound)


def excess(result: utlsp.Result) -> float:
    return 100 * (result.delay / best_known()[result.instance_hash]["delay"] - 1)


def rival(result: utlsp.Result) -> str:
    """Its gap, and how far its own schedule is over the best known."""
    return f"{gap(result):.1f}" + ("" if result.delay is None else f" ({excess(result):+.0f})")


def gaps(options: argparse.Namespace) -> None:
    """As long as the window: 30 s, or 60 s on the 60 s grids."""
    names = options.instances or NINETEEN
    seconds = {name: options.seconds or (60 if name in GRIDS_60 else 30) for name in names}
    ours = {name: bounded(name, seconds[name], options) for name in names}
    contested = [] if options.instances else CONTESTED
    # CP-SAT can use every core, as `bound` does; the other two use one.
    jobs = [(name, *solver, seconds[name]) for name in contested for solver in SERIAL.values()]
    serial = iter(on_each_core(solved, jobs))
    cells = {
        name: [
            *(rival(next(serial)) for _ in SERIAL),
            rival(solved(name, "cp-sat", {}, seconds[name])),
        ]
        for name in contested
    }
    rows = [
        [n, f"{r.seconds:.0f}", r.details["relaxation"], f"{gap(r):.2f}", *cells.get(n, [""] * 3)]
        for n, r in ours.items()
    ]
    for label, group in (("30 s grids", GRIDS_30), ("60 s grids", GRIDS_60)):
        if set(group) <= ours.keys():
            mean = np.mean([gap(ours[name]) for name in group])
            rows.append([f"**Mean, {label}**", "", "", f"**{mean:.2f}**", *[""] * 3])
    header = ["Instance", "Seconds", "Relaxation", "`bound`", *SERIAL, "CP-SAT"]
    print_table("Certified gap of the best known schedule, in percent", header, rows)


def early(options: argparse.Namespace) -> None:
    rows = []
    for seconds in (1, 5, 15):
        found = [gap(solved("grid-10x10-60s", "bound", {}, seconds)) for _ in range(3)]
        rows.append([seconds, f"{np.mean(found):.1f}", f"{max(found):.1f}"])
    print_table("Gap on grid-10x10-60s, three runs", ["Seconds", "Mean", "Worst"], rows)


def proofs(options: argparse.Namespace) -> None:
    def cell(result: utlsp.Result) -> str:
        if result.status == "optimal":
            return f"{result.seconds:.2f}"
        return "no schedule" if result.gap is None else f"gap {result.gap:.1f}%"

    keys = [(label, name) for label in PROVERS for name in SMALL]
    jobs = [(name, *PROVERS[label], PROOF_SECONDS) for label, name in keys]
    results = dict(zip(keys, on_each_core(solved, jobs), strict=True))
    results |= {("`bound`", name): bounded(name, PROOF_SECONDS, options) for name in SMALL}
    labels = [*PROVERS, "`bound`"]
    rows = [[name, *(cell(results[label, name]) for label in labels)] for name in SMALL]
    totals = [sum(results[label, name].seconds for name in SMALL) for label in labels]
    rows.append(["**Speed-up**", *(f"**{totals[0] / total:.1f}**" for total in totals)])
    print_table("Seconds to a proof", ["Instance", *labels], rows)

    jobs = [(f"{size}:{SEEDS[0]}", "milp", {}, 30) for size in GENERATED]
    rows = []
    for size, by_cbc in zip(GENERATED, on_each_core(solved, jobs), strict=True):
        runs = [bounded(f"{size}:{seed}", PROOF_SECONDS, options) for seed in SEEDS]
        seconds, proven = [r.seconds for r in runs], sum(r.status == "optimal" for r in runs)
        rows.append([size, proven, f"{np.mean(seconds):.1f}", f"{max(seconds):.1f}", cell(by_cbc)])
    header = [
        "Generated",
        f"Proven, of {len(SEEDS)}",
        "Mean",
        "Slowest",
        "`milp`, first seed, 30 s",
    ]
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
    parser.add_argument("--keep", action="store_true", help="ship any better bound or schedule")
    run_parts(parser, gaps, early, proofs, rolling)
