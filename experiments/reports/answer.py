"""What won, and by how much."""

import numpy as np
import pandas as pd

from experiments.reports import statistics
from experiments.reports.same_work import budget_of
from utlsp.errors import shortened

# What a city can do with no search at all.
_BASELINE = "max-pressure"
_LONGEST_NAME = 60


def winners(contests: list[pd.DataFrame]) -> pd.DataFrame:
    """A row for each instance and budget on which methods met."""
    rows = {}
    for runs in contests:
        for instance, own in runs.groupby("instance", observed=True):
            places = statistics.ranks(own).iloc[0].sort_values(kind="stable")
            means = own.groupby("method", observed=True)["delay"].mean()
            best, others = _leaders(places)
            rows[instance, budget_of(runs) or "mixed"] = {
                "best": ", ".join(best) if means.notna().any() else None,
                "delay": means[best[0]],
                "next": others[0] if others else None,
                "% under the next": _under(means[best[0]], means[others[0]]) if others else np.nan,
                "runs": len(own),
            }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis(["instance", "budget"]) if rows else table


def title(runs: pd.DataFrame) -> str:
    methods, instances = (list(runs[name].unique()) for name in ("method", "instance"))
    return f"{_one_or_count(methods, 'methods')} on {_one_or_count(instances, 'instances')}"


def headline(runs: pd.DataFrame, order: list[str], tests: pd.DataFrame | None) -> str:
    """`order` has the methods of these runs, the best first. `tests` is the table of pairs."""
    means = runs.groupby(["instance", "method"], observed=True)["delay"].mean().unstack("method")
    if means.isna().all(axis=None):
        return "No run has found a schedule."
    work = f"On {_one_or_count(list(means.index), 'instances')}"
    work += f", with {budget} for a run" if (budget := budget_of(runs)) else ""
    if runs.groupby("instance", observed=True)["method"].nunique().max() == 1:
        return _alone(runs, work)
    ranked = statistics.ranks(runs)
    best, others = _leaders(ranked.mean()[order]) if len(ranked) else (order[:1], order[1:])
    text = f"{work}, {_names(best)} "
    if len(means) == 1:
        text += f"{'share' if best[1:] else 'has'} the lowest delay, "
        text += f"{means[best[0]].iloc[0]:,.0f} vehicle-seconds."
    else:
        lowest = int(np.isclose(means[best[0]], means.min(axis=1), rtol=1e-12).sum())
        text += f"{'rank' if best[1:] else 'ranks'} first, with the lowest mean delay on {lowest}."
    rivals = dict.fromkeys([*others[:1], *(name for name in others if _is_baseline(runs, name))])
    margins = {name: _under(means[best[0]], means[name]).mean() for name in list(rivals)[:2]}
    words = [
        f"{abs(margin):.3g}% {'less' if margin >= 0 else 'more'} than {_name(name)}"
        for name, margin in margins.items()
        if not np.isnan(margin)
    ]
    if words:
        text += f" {'That is' if len(means) == 1 else 'On average its delay is'} "
        text += f"{', and '.join(words)}."
    if len(means) > 1 and others and tests is not None and (best[0], others[0]) in tests.index:
        verdict = "is" if tests.loc[(best[0], others[0]), "significant"] else "is not"
        text += f" Its lead over {_name(others[0])} {verdict} statistically significant."
    return text


def _alone(runs: pd.DataFrame, work: str) -> str:
    text = f"{work}, no two methods ran on the same instance, so none has won."
    if runs["instance"].nunique() == 1:
        text += f" The mean delay is {runs['delay'].mean():,.0f} vehicle-seconds."
    return text


def _leaders(places: pd.Series) -> tuple[list[str], list[str]]:
    """Those that share the first place, and the others."""
    first = np.isclose(places, places.min())
    return list(places.index[first]), list(places.index[~first])


def _under(value: pd.Series, other: pd.Series) -> pd.Series:
    return 100 * (other - value) / np.where(other == 0, np.nan, np.abs(other))


def _is_baseline(runs: pd.DataFrame, method: str) -> bool:
    return bool((runs["algorithm"][runs["method"] == method] == _BASELINE).all())


def _name(name: str) -> str:
    return shortened(name, _LONGEST_NAME)


def _names(names: list[str]) -> str:
    *first, last = map(_name, names)
    if len(names) > 3:
        return f"{len(names)} methods, among them {first[0]},"
    return f"{', '.join(first)} and {last}" if first else last


def _one_or_count(names: list[str], plural: str) -> str:
    return _name(names[0]) if len(names) == 1 else f"{len(names)} {plural}"
