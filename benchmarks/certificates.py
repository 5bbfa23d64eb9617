"""`bound`: the certificates of the bounds that ship, short budgets, and large maps."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import utlsp
from benchmarks.exact import spread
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
from utlsp.search.best_known import best_known, save_best_known
from utlsp.search.result import certified_gap

LONG = [name for name in utlsp.builtin_names() if name.endswith("-15min")]
SECONDS = dict.fromkeys([*GRIDS_30, *CITIES], 30) | dict.fromkeys(GRIDS_60, 60)
SECONDS |= dict.fromkeys([*SMALL, "grid-3x3-30s"], 300) | dict.fromkeys(LONG, 2)
UNSEEN_SEED = 7
# Rows of signals, seconds, and any limit of addresses in bytes.
LARGE = (64, 6, None), (32, 30, 700_000_000), (100, 600, None)


def checked(name: str, certificate: Path) -> tuple[float, float]:
    """The bound, and the seconds that checking it took."""
    began = time.perf_counter()
    return utlsp.check(instance(name), certificate), time.perf_counter() - began


def shipped(options: argparse.Namespace) -> None:
    """With --keep, a checked bound or a schedule that beats the shipped one replaces it."""
    names, rows = options.instances or list(SECONDS), []
    seconds = {name: options.seconds or SECONDS[name] for name in names}
    with tempfile.TemporaryDirectory() as folder:
        files, results = {name: Path(folder, name) for name in names}, {}
        for name in names:
            results[name] = utlsp.bound(instance(name), seconds[name], certificate=files[name])
            print(name, results[name].bound, results[name].details, flush=True)
        checks = on_each_core(checked, list(files.items()))
        for name, (bound, took) in zip(names, checks, strict=True):
            result, known = results[name], best_known()[results[name].instance_hash]
            if result.delay < known["delay"]:
                known |= {"delay": result.delay, "schedule": result.schedule}
            if bound > known.get("bound", -float("inf")):
                source = f"{name}.json" if name in CITIES else name
                command = f"utlsp bound {source} --seconds {seconds[name]:g}"
                known |= {"bound": bound, "bound_command": command}
            gap, size = certified_gap(known["delay"], bound), files[name].stat().st_size / 1e6
            rows.append([name, f"{result.seconds:.0f}", f"{gap:.2f}", f"{size:.1f}", f"{took:.0f}"])
    if options.keep:
        save_best_known()
    print_table("Checked bounds", ["Instance", "Seconds", "Gap, %", "MB", "Checking, s"], rows)


def early(options: argparse.Namespace) -> None:
    """The gap is that of a schedule from five seconds of the colony."""
    grid, rows = utlsp.generate(10, 10, seed=UNSEEN_SEED), []
    delay = utlsp.solve(grid, seconds=5).delay
    for seconds in (1, 5, 15):
        runs = [utlsp.bound(grid, seconds, seed=seed) for seed in range(options.seeds)]
        rows.append([seconds, spread([certified_gap(delay, run.bound) for run in runs])])
    print_table("Gap on an unseen 10×10 grid", ["Seconds", "Mean (the worst)"], rows)


def large(options: argparse.Namespace) -> None:
    rows = []
    for size, seconds, limit in LARGE:
        with tempfile.TemporaryDirectory() as folder:
            utlsp.save(utlsp.generate(size, size, seed=UNSEEN_SEED), file := Path(folder, "g.json"))
            command = [
                sys.executable,
                "-m",
                "utlsp",
                "bound",
                file,
                f"--seconds={seconds}",
                "--json",
            ]
            limited = ["prlimit", f"--as={limit}"] if limit else []
            process = subprocess.Popen([*limited, *command], stdout=subprocess.PIPE)
            result, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
        gap = certified_gap(result["delay"], result["bound"])
        figures = f"{result['seconds']:.1f}", f"{gap:.1f}", usage.ru_maxrss // 1024
        rows.append([f"{size}×{size}", seconds, *figures, result["details"]])
        print(*rows[-1], flush=True)
    print_table("Large grids", ["Grid", "Budget, s", "Seconds", "Gap, %", "MB", "Details"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--keep", action="store_true")
    run_parts(parser, shipped, early, large)
