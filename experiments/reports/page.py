"""The report on a folder of runs."""

import json
import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from experiments.city.report import write_city_report
from experiments.reports import against_control, answer, same_work, statistics
from experiments.reports.figures import outcomes, progress, ranking
from experiments.reports.figures.panels import MOST_PANELS
from experiments.reports.publishing import Report, publish
from experiments.reports.runs import load_runs
from experiments.reports.tables import best_first, gaps, rpd_with_counts, tables_of
from experiments.retiming.report import write_retiming_report
from experiments.retiming.result import has_result
from utlsp.errors import InputError, listed, suggestion
from utlsp.plots.paper import MOST_LOOKS
from utlsp.store.merging import Stores
from utlsp.sumo.results.summary import has_summary


def write_report(
    folders: list[Path], out: Path, target: float, chosen: list[str], control: str | None
) -> Report:
    """`chosen` are the labels to show, in order; by default all. `control` is one of them."""
    if not (math.isfinite(target) and target >= 0):
        raise InputError(f"--target: expected a percentage of 0 or more, got {target}")
    in_sumo = [folder for folder in folders if has_result(folder) or has_summary(folder)]
    if in_sumo and (len(folders) > 1 or control is not None):
        raise InputError(f"{in_sumo[0]}: runs in SUMO are reported alone, and with no --control")
    if has_result(first := folders[0]):
        if chosen:
            raise InputError(f"{first}: a retiming has no methods to choose from")
        return write_retiming_report(first, out)
    if has_summary(first):
        return write_city_report(first, out, chosen)
    stores = Stores(folders)
    loaded = load_runs(stores, chosen)
    # Whoever names methods wants those compared, whatever their budgets.
    met = same_work.contests(loaded.table, by_budget=not chosen and control is None)
    runs, tables = met[0] if met else loaded.table, tables_of(loaded.table, met)
    if control is not None:
        # A label that was told apart may also be given with its number.
        control = next(iter(runs["method"][runs["numbered"] == control]), control)
        tables |= _tests_against(runs, control)
    of_tests = statistics.cautions(runs, tables)
    notes = loaded.notes + same_work.cautions(loaded.table, runs) + of_tests
    if runs["method"].nunique() > MOST_LOOKS:
        notes.append(f"The figures show the best {MOST_LOOKS} methods; --method chooses others.")
    if runs["instance"].nunique() > MOST_PANELS:
        notes.append(f"The figures show the first {MOST_PANELS} instances.")
    versions = (json.loads(text) for text in loaded.table["versions"].unique())
    libraries = {", ".join(f"{k} {v}" for k, v in own.items() if k != "code") for own in versions}
    return publish(
        "study.html",
        out,
        tables | {"rpd": rpd_with_counts(tables["rpd"], runs)},
        _figures(runs, tables, stores.read("improvements"), target),
        title=answer.title(runs),
        headline=answer.headline(runs, best_first(runs), tables.get("pairwise")),
        folders=[folder.resolve().name for folder in folders],
        control=control,
        runs=len(loaded.table),
        lesser_notes=of_tests,
        versions=sorted(libraries),
        notes=notes,
    )


def _tests_against(runs: pd.DataFrame, control: str) -> dict[str, pd.DataFrame]:
    if control not in (known := list(runs["method"].cat.categories)):
        hint = suggestion(control, known)
        raise InputError(f"--control: no runs of {control!r:.80}{hint}; there are {listed(known)}")
    tables = {
        "control": against_control.over_instances(runs, control),
        "control-by-instance": against_control.on_each_instance(runs, control),
    }
    return {name: table for name, table in tables.items() if not table.empty}


def _figures(
    runs: pd.DataFrame, tables: dict[str, pd.DataFrame], improvements: pd.DataFrame, target: float
) -> dict[str, list[Figure]]:
    if runs["excess"].isna().all():
        return {}
    leading = best_first(runs)[:MOST_LOOKS]
    methods = [method for method in runs["method"].cat.categories if method in leading]
    points = progress.histories(runs, improvements)
    clock = "evaluations" if runs["stop"].str.contains('"evaluations"').all() else "seconds"
    drawn = {
        "convergence": progress.convergence(runs, points, methods, clock),
        "target": [progress.time_to_target(runs, points, methods, target)],
        "boxes": outcomes.box_plots(runs, methods),
    }
    if 2 <= len(tables.get("ranks", ())) <= ranking.MOST_RANKED:
        drawn["critical-difference"] = [ranking.critical_differences(tables["ranks"])]
    if "effects" in tables:
        drawn["effects"] = [outcomes.main_effects(tables["effects"])]
    if "own bound" in (own_gaps := gaps(runs)):
        drawn["gaps"] = [outcomes.distances(runs, own_gaps, methods)]
    return drawn
