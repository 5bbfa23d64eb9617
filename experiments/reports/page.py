"""The report on a folder of runs."""

import json
import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from experiments.city.report import write_city_report
from experiments.reports import pictures, statistics
from experiments.reports.publishing import publish
from experiments.reports.runs import load_runs
from experiments.reports.tables import tables_of
from utlsp.errors import InputError
from utlsp.store.reader import read_table
from utlsp.sumo.outputs import has_summary


def write_report(folder: Path, out: Path, target: float) -> list[Path]:
    """Returns the page's path, then the tables'."""
    if not (math.isfinite(target) and target >= 0):
        raise InputError(f"--target: expected a percentage of 0 or more, got {target}")
    if has_summary(folder):
        return write_city_report(folder, out)
    loaded = load_runs(folder)
    runs, tables = loaded.table, tables_of(loaded.table)
    notes = loaded.notes + statistics.cautions(runs, statistics.complete_blocks(runs))
    if runs["method"].nunique() > pictures.MOST_CURVES:
        notes.append(f"The plots show the {pictures.MOST_CURVES} methods of lowest mean excess.")
    if runs["instance"].nunique() > pictures.MOST_PANELS:
        notes.append(f"The plots have panels for the first {pictures.MOST_PANELS} instances.")
    return publish(
        "study.html",
        out,
        tables,
        _figures(runs, tables, read_table(folder, "improvements"), target),
        title=folder.resolve().name,
        runs=len(runs),
        instances=runs["instance"].nunique(),
        methods=runs["method"].nunique(),
        versions=[json.loads(text) for text in runs["versions"].unique()],
        notes=notes,
    )


def _figures(
    runs: pd.DataFrame, tables: dict[str, pd.DataFrame], improvements: pd.DataFrame, target: float
) -> dict[str, Figure]:
    if runs["excess"].isna().all():
        return {}
    points = pictures.histories(runs, improvements)
    counted = runs["stop"].str.contains('"evaluations"').all()
    drawn = {
        "convergence": pictures.convergence(runs, points, "evaluations" if counted else "seconds"),
        "target": pictures.time_to_target(runs, points, target),
        "boxes": pictures.box_plots(runs),
    }
    if "effects" in tables:
        drawn["effects"] = pictures.main_effects(tables["effects"])
    if "own bound" in tables["gaps"]:
        drawn["gaps"] = pictures.certified_gaps(tables["gaps"])
    return drawn
