"""A table's values as text."""

from typing import Any

import pandas as pd

# A table whose columns have these below each method is shown as mean ± deviation.
SUMMARY = ["mean", "std", "± 95%", "schedules", "runs"]


class Best(str):
    """Shown in bold."""


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    if table.columns.nlevels == 2 and list(table.columns.unique(1)) == SUMMARY:
        return _summary(table)
    cells = {name: [_cell(value, name) for value in table[name].tolist()] for name in table.columns}
    index = pd.MultiIndex.from_frame(table.index.to_frame().astype(str))
    text = pd.DataFrame(
        cells, index if index.nlevels > 1 else index.get_level_values(0), dtype=object
    )
    for count in ("n (instances)", "n (runs)"):
        if table.index.nlevels == 1 and count in table.index:
            text.loc[count] = [f"{value:.0f}" for value in table.loc[count]]
    return text


def _cell(value: Any, column: Any) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, float):
        return f"{value:.2g}" if column in ("p", "p (Holm)") else f"{value:.2f}"
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)


def _summary(table: pd.DataFrame) -> pd.DataFrame:
    """Only a method that has a schedule in every run can be the best."""
    mean, deviation, _, found, runs = (table.xs(name, axis=1, level=1) for name in SUMMARY)
    decimals = 1 if mean.abs().min().min() >= 100 else 2
    contending = mean.where(found == runs).round(decimals)
    best, usual = contending.eq(contending.min(axis=1), axis=0), runs.max()

    def cell(at: tuple[str, str]) -> str:
        if not found.loc[at] > 0:
            return "none" if runs.loc[at] > 0 else "-"
        text = f"{mean.loc[at]:.{decimals}f}"
        if found.loc[at] > 1:
            text += f" ± {deviation.loc[at]:.{decimals}f}"
        if found.loc[at] < runs.loc[at]:
            text += f" ({found.loc[at]:.0f} of {runs.loc[at]:.0f})"
        elif runs.loc[at] < usual[at[1]]:
            text += f" (n={runs.loc[at]:.0f})"
        return Best(text) if best.loc[at] else text

    cells = {m: [*(cell((i, m)) for i in table.index), f"{usual[m]:.0f}"] for m in mean.columns}
    return pd.DataFrame(cells, pd.Index([*table.index, "n (runs)"], name="instance"), dtype=object)
