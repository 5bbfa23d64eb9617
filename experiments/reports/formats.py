"""A table as HTML, CSV, Markdown and LaTeX. Names stay text in each."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from utlsp.files.atomic import write_text
from utlsp.files.tables import write_csv

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After a line break, these would be its options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def as_html(table: pd.DataFrame) -> str:
    return str(_as_text(table).to_html(escape=True, border=0))


def as_markdown(table: pd.DataFrame) -> str:
    flat = _flat(_as_text(table))

    def line(cells: Any) -> str:
        texts = (" ".join(str(cell).split()) for cell in cells)
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", t) for t in texts) + " |"

    rule = "|" + "---|" * table.index.nlevels + "--:|" * len(table.columns)
    return "\n".join([line(flat.columns), rule, *map(line, flat.to_numpy())]) + "\n"


def as_latex(table: pd.DataFrame) -> str:
    """Needs the package booktabs."""

    def escape(text: Any) -> str:
        return " ".join(str(text).split()).translate(str.maketrans(_LATEX))

    escaped = _as_text(table).map(escape).rename(index=escape, columns=escape)
    escaped.columns.names = [None] * escaped.columns.nlevels
    layout = "l" * table.index.nlevels + "r" * len(table.columns)
    return str(escaped.to_latex(column_format=layout, multirow=False, multicolumn_format="c"))


def write_table(table: pd.DataFrame, stem: Path) -> list[Path]:
    paths = [stem.with_suffix(suffix) for suffix in (".csv", ".md", ".tex")]
    write_csv(paths[0], _flat(table))
    write_text(paths[1], as_markdown(table))
    write_text(paths[2], as_latex(table))
    return paths


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    names = [" ".join(name) if isinstance(name, tuple) else name for name in table.columns]
    return table.set_axis(names, axis=1).reset_index()


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    def cell(value: Any, column: Any) -> str:
        if pd.isna(value):
            return "-"
        if isinstance(value, float):
            return f"{value:.2g}" if column in ("p", "p (Holm)") else f"{value:.2f}"
        return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)

    cells = {name: [cell(value, name) for value in table[name].tolist()] for name in table.columns}
    index = pd.MultiIndex.from_frame(table.index.to_frame().astype(str))
    return pd.DataFrame(cells, index if index.nlevels > 1 else index.get_level_values(0))
