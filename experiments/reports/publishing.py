"""One HTML page that needs nothing else, and its tables and figures as files."""

import base64
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from experiments.reports import formats
from experiments.reports.listing import PAGE, remove_stale
from utlsp.errors import counted
from utlsp.files.atomic import write_bytes, write_text
from utlsp.plots.figures import render
from utlsp.plots.fonts import describe_lack, fit_fonts

_TEMPLATES = Path(__file__).with_name("templates")
_MOST_ROWS = 400
_DOTS_PER_INCH = 240


@dataclass(frozen=True)
class Report:
    """A written report: its HTML `page`, its warnings, its `tables` by name, and its `files`.

    `summary` is the sentence that it opens with.
    """

    page: Path
    notes: list[str]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    files: list[Path] = field(repr=False)
    summary: str = ""

    def __fspath__(self) -> str:
        return str(self.page)

    def _repr_html_(self) -> str:
        """A notebook shows the page."""
        content = html.escape(self.page.read_text(encoding="utf-8"))
        return f'<iframe sandbox srcdoc="{content}" style="width: 100%; height: 40em"></iframe>'


def render_page(template: str, **values: Any) -> str:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True)
    return environment.get_template(template).render(counted=counted, **values)


def publish(
    template: str,
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Sequence[Figure]],
    *,
    notes: list[str],
    **values: Any,
) -> Report:
    """A kind of figure may have several sheets: NAME, NAME-2 and so on."""
    notes = list(notes)
    if any(len(table) > _MOST_ROWS for table in tables.values()):
        notes.append(f"Tables are cut at {_MOST_ROWS} rows here, and are whole in their files.")
    files = [p for name, table in tables.items() for p in formats.write_table(table, out / name)]
    if any(formats.needs_unicode(path) for path in files if path.suffix == ".tex"):
        notes.append(formats.UNICODE_NOTE)
    images: dict[str, list[str]] = {name: [] for name in figures}
    lacking = ""
    for name, sheets in figures.items():
        for number, figure in enumerate(sheets, start=1):
            lacking += fit_fonts(figure)
            images[name].append(base64.b64encode(render(figure, "png", _DOTS_PER_INCH)).decode())
            figure.set_layout_engine("none")  # It is laid out, which took most of the time.
            for file_format in ("pdf", "svg"):
                files.append(out / "figures" / f"{name}{f'-{number}' * (number > 1)}.{file_format}")
                write_bytes(files[-1], render(figure, file_format))
    if lacking:
        notes.append(describe_lack("".join(dict.fromkeys(lacking))))
    page = render_page(
        template,
        notes=notes,
        tables={name: formats.as_html(table, _MOST_ROWS) for name, table in tables.items()},
        images=images,
        **values,
    )
    write_text(out / PAGE, page)
    remove_stale(out, files)
    return Report(
        out / PAGE, notes, dict(tables), files, values.get("headline") or values.get("summary", "")
    )
