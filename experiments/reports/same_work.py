"""Which runs can be set against each other."""

import pandas as pd

from experiments.reports.labels import budget_words


def contests(runs: pd.DataFrame, by_budget: bool = True) -> list[pd.DataFrame]:
    """Sets of runs in which every instance has two methods or more. The largest comes first.

    A study may give each method a budget of its own on purpose. But where one method has several
    budgets, the folder holds separate pieces of work, and each budget is a set of its own.
    """
    if by_budget and runs.groupby("label")["stop"].nunique().max() > 1:
        found = [each for _, own in runs.groupby("stop") if len(each := _contested(own))]
        if found:
            return sorted(
                found, key=lambda own: -len(own[["instance", "method"]].drop_duplicates())
            )
    return [each] if len(each := _contested(runs)) else []


def _contested(runs: pd.DataFrame) -> pd.DataFrame:
    return pruned(runs[runs.groupby("instance", observed=True)["method"].transform("nunique") > 1])


def pruned(runs: pd.DataFrame) -> pd.DataFrame:
    """Its categories are only the names that occur."""
    return runs.assign(
        **{n: runs[n].cat.remove_unused_categories() for n in ("instance", "method")}
    )


def budget_of(runs: pd.DataFrame) -> str | None:
    """In words, if they all have the same."""
    return budget_words(runs["stop"].iloc[0]) if runs["stop"].nunique() == 1 else None


def cautions(runs: pd.DataFrame, compared: pd.DataFrame) -> list[str]:
    notes, budget = [], budget_of(compared)
    if others := len(runs) - len(compared):
        notes.append(
            f"Ranks, tests and figures leave out {others} of the {len(runs)} runs, which had "
            "another budget or no rival on their instance. They are in the table of gaps."
        )
    if budget is None:
        notes.append("The methods had different budgets: see the table of methods.")
    return notes
