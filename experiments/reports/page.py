"""The report: one HTML page that needs nothing else, and its tables as files."""

import base64
import json
import math
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports import formats, pictures, statistics
from experiments.reports.runs import load_runs
from experiments.reports.tables import tables_of
from utlsp.errors import InputError
from utlsp.files.atomic import write_text
from utlsp.plots.figures import render
from utlsp.store.reader import read_table

_TEMPLATE = Path(__file__).with_name("page.html")
_MOST_ROWS = 400


def write_report(folder: Path, out: Path, target: float) -> list[Path]:
    """Returns the page's path, then the tables'."""
    if not (math.isfinite(target) and target >= 0):
        raise InputError(f"--target: expected a percentage of 0 or more, got {target}")
    loaded = load_runs(folder)
    runs, tables = loaded.table, tables_of(loaded.table)
    notes = loaded.notes + statistics.cautions(runs, statistics.complete_blocks(runs))
    if runs["method"].nunique() > pictures.MOST_CURVES:
        notes.append(f"The plots show the {pictures.MOST_CURVES} methods of lowest mean excess.")
    if runs["instance"].nunique() > pictures.MOST_PANELS:
        notes.append(f"The plots have panels for the first {pictures.MOST_PANELS} instances.")
    if any(len(table) > _MOST_ROWS for table in tables.values()):
        notes.append(f"Tables are cut at {_MOST_ROWS} rows here, and are whole in their files.")

    files = [p for name, table in tables.items() for p in formats.write_table(table, out / name)]
    drawn = _figures(runs, tables, read_table(folder, "improvements"), target)
    template = jinja2.Template(_TEMPLATE.read_text(encoding="utf-8"), autoescape=True)
    page = template.render(
        title=folder.resolve().name,
        runs=len(runs),
        instances=runs["instance"].nunique(),
        methods=runs["method"].nunique(),
        versions=[json.loads(text) for text in runs["versions"].unique()],
        notes=notes,
        tables={name: formats.as_html(table.head(_MOST_ROWS)) for name, table in tables.items()},
        images={name: base64.b64encode(render(f, "png")).decode() for name, f in drawn.items()},
    )
    write_text(out / "index.html", page)
    return [out / "index.html", *files]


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
