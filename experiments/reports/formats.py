"""A table as HTML, CSV, Markdown and LaTeX. Names stay text in each."""

import html
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.reports.cells import Best, as_text
from utlsp.files.atomic import write_text
from utlsp.files.tables import write_csv

UNICODE_NOTE = (
    "Some names have letters that pdfLaTeX lacks. Compile those tables with XeLaTeX or LuaLaTeX, "
    "and a font that has them."
)
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After a line break, these would be its options.
    **dict.fromkeys(map(chr, [*range(32), 127]), " "),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "−": "$-$",
}
_LONGEST_UNWRAPPED = 16
# pdfLaTeX knows the accented Latin letters, and common punctuation.
_BEYOND_PDFLATEX = re.compile("[^\0-\u017f–—‘’“”…]")


def as_html(table: pd.DataFrame, most_rows: int) -> str:
    def escape(text: str) -> str:
        long = len(text) > _LONGEST_UNWRAPPED and not text[0].isdigit()
        return f'<span class="name-text">{html.escape(text)}</span>' if long else html.escape(text)

    escaped = _escaped(as_text(table).head(most_rows), escape, "<strong>{}</strong>")
    return str(escaped.to_html(escape=False, border=0))


def as_markdown(table: pd.DataFrame) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)

    flat = _flat(_escaped(as_text(table), escape, "**{}**"))
    lines = ["| " + " | ".join(cells) + " |" for cells in (flat.columns, *flat.to_numpy())]
    rule = "|" + "---|" * table.index.nlevels + "--:|" * (flat.shape[1] - table.index.nlevels)
    return "\n".join([lines[0], rule, *lines[1:]]) + "\n"


def as_latex(table: pd.DataFrame) -> str:
    """Needs the package booktabs."""
    signs = str.maketrans(_LATEX)
    escaped = _escaped(as_text(table), lambda text: text.translate(signs), r"\textbf{{{}}}")
    layout = "l" * table.index.nlevels + "r" * len(escaped.columns)
    if escaped.columns.nlevels == 1:  # One line of headings, not two.
        names = escaped.index.to_frame(index=False)
        names = names.mask(pd.DataFrame({n: names.loc[:, :n].duplicated() for n in names}), "")
        escaped = pd.concat([names, escaped.reset_index(drop=True)], axis=1)
        code = escaped.to_latex(column_format=layout, index=False)
    else:
        code = escaped.to_latex(column_format=layout, multirow=False, multicolumn_format="c")
    code = code.replace("\nn (runs) &", "\n\\midrule\nn (runs) &", "ARPD" not in table.index)
    return f"% {UNICODE_NOTE}\n{code}" if _BEYOND_PDFLATEX.search(code) else str(code)


def needs_unicode(latex: Path) -> bool:
    return UNICODE_NOTE in latex.read_text(encoding="utf-8")


def write_table(table: pd.DataFrame, stem: Path) -> list[Path]:
    paths = [stem.with_suffix(suffix) for suffix in (".csv", ".md", ".tex")]
    write_csv(paths[0], _flat(table))
    write_text(paths[1], as_markdown(table))
    write_text(paths[2], as_latex(table))
    return paths


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    names = [" ".join(name) if isinstance(name, tuple) else name for name in table.columns]
    return table.set_axis(names, axis=1).reset_index(allow_duplicates=True)


def _escaped(text: pd.DataFrame, escape: Callable[[str], str], bold: str) -> pd.DataFrame:
    def convert(cell: Any) -> str:
        safe = escape(" ".join(str(cell).split()))
        return bold.format(safe) if isinstance(cell, Best) else safe

    escaped = text.map(convert).rename(index=convert, columns=convert)
    escaped.columns.names = [None] * escaped.columns.nlevels
    return escaped
