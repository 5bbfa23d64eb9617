"""One HTML page that needs nothing else, and its tables as files."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports import formats
from utlsp.files.atomic import write_text
from utlsp.plots.figures import render

_TEMPLATES = Path(__file__).with_name("templates")
_MOST_ROWS = 400


def publish(
    template: str,
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Figure],
    *,
    notes: list[str],
    **values: Any,
) -> list[Path]:
    """Returns the page's path, then the tables'."""
    if any(len(table) > _MOST_ROWS for table in tables.values()):
        notes = [*notes, f"Tables are cut at {_MOST_ROWS} rows here, and are whole in their files."]
    files = [p for name, table in tables.items() for p in formats.write_table(table, out / name)]
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
    page = environment.get_template(template).render(
        notes=notes,
        tables={name: formats.as_html(table.head(_MOST_ROWS)) for name, table in tables.items()},
        images={name: base64.b64encode(render(f, "png")).decode() for name, f in figures.items()},
        **values,
    )
    write_text(out / "index.html", page)
    return [out / "index.html", *files]
