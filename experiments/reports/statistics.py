"""Whether methods differ by more than chance. Each instance is one observation."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from utlsp.errors import counted

LEVEL = 0.05
# Under 6, a two-sided signed-rank test cannot reach 0.05; under 10, Friedman's p is rough.
_FEWEST_INSTANCES, _AMPLE_INSTANCES, _FEWEST_REPLICATIONS = 6, 10, 10
# Pairs grow with the square.
MOST_PAIRED = 100


def half_width(sample: Any) -> Any:
    """Of the mean's 95% confidence interval, by Student's t, for each column or group."""
    return sample.sem() * stats.t.ppf(1 - LEVEL / 2, sample.count() - 1)


def ranks(runs: pd.DataFrame) -> pd.DataFrame:
    """[instance, method], on the instances where every method was run.

    By the share of runs that have no schedule, then by the mean delay of the others.
    """
    delays = runs.groupby(["instance", "method"], observed=True)["delay"]
    keys = pd.DataFrame({"blank": 1 - delays.count() / delays.size(), "mean": delays.mean()})
    # Sums of equal delays can differ in their last bit, which must not break a tie.
    keys["mean"] = keys["mean"].fillna(0).map(lambda mean: float(f"{mean:.13g}"))
    places = keys.groupby(["blank", "mean"]).ngroup()
    return places.unstack("method").dropna().rank(axis=1)


def friedman(ranked: pd.DataFrame) -> pd.DataFrame:
    """Kendall's W is the effect size: 0 if the instances rank the methods at random, 1 if alike."""
    instances, methods = ranked.shape
    if methods < 3 or instances < 2:
        return pd.DataFrame()
    statistic, p = 0.0, 1.0
    if (ranked.nunique(axis=1) > 1).any():
        statistic, p = stats.friedmanchisquare(*ranked.to_numpy().T)
    row = {"instances": instances, "methods": methods, "chi-squared": statistic, "p": p}
    row["Kendall's W"] = statistic / (instances * (methods - 1))
    return pd.DataFrame([row], index=pd.Index(["Friedman"], name="test"))


def critical_difference(methods: int, instances: int) -> float:
    """Nemenyi's: mean ranks that are further apart than this differ, at `LEVEL`."""
    q = stats.studentized_range.ppf(1 - LEVEL, methods, np.inf)
    return float(q * np.sqrt(methods * (methods + 1) / (12 * instances)))


def mean_ranks(runs: pd.DataFrame, ranked: pd.DataFrame) -> pd.DataFrame:
    """A mean excess over only the instances that a method managed would flatter it."""
    if ranked.empty:
        return pd.DataFrame()
    excess = _means(runs, "excess").reindex_like(ranked)
    solved = _means(runs, "delay").reindex_like(ranked).notna()
    excess = excess.dropna(how="all")
    table = {
        "mean rank": ranked.mean(),
        "mean excess %": excess.mean(skipna=False),
        "± 95%": half_width(excess).where(excess.notna().all()),
        "instances": len(ranked),
        "without a schedule": (~solved).sum(),
    }
    return pd.DataFrame(table).sort_values("mean rank", kind="stable")


def pairwise(runs: pd.DataFrame, order: list[str]) -> pd.DataFrame:
    return paired_tests(runs, combinations(order[:MOST_PAIRED], 2))


def paired_tests(runs: pd.DataFrame, pairs: Iterable[tuple[str, str]]) -> pd.DataFrame:
    """Wilcoxon's signed-rank test, with Holm's correction, and two effect sizes.

    Each pair is tested on the instances where both have a schedule.
    """
    scored = runs.dropna(subset="delay").groupby(["instance", "method"], observed=True)["delay"]
    delays = {key: np.sort(group.to_numpy()) for key, group in scored}
    excess = _means(runs, "excess")
    tried = runs.groupby(["instance", "method"], observed=True).size().unstack("method").notna()
    blank = tried & _means(runs, "delay").isna()
    rows = {}
    for first, second in pairs:
        shared = (excess[second] - excess[first]).dropna().round(10)
        differences = shared[shared != 0].to_numpy()
        places = stats.rankdata(np.abs(differences))
        shares = [a12(delays[name, first], delays[name, second]) for name in shared.index]
        if not (both := tried[first] & tried[second]).any():
            continue
        row: dict[str, Any] = {
            "instances": len(shared),
            "wins": int((differences > 0).sum()),
            "losses": int((differences < 0).sum()),
            "only it solved": int((both & ~blank[first] & blank[second]).sum()),
            "only the other": int((both & blank[first] & ~blank[second]).sum()),
        }
        if len(shared):
            row["rank-biserial"] = (places @ np.sign(differences)) / max(1, places.sum())
            row["A12"] = np.mean(shares)
            row["p"] = stats.wilcoxon(differences).pvalue if len(differences) else 1.0
        rows[first, second] = {"rank-biserial": np.nan, "A12": np.nan, "p": np.nan} | row
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["method", "against"])
    table = table[[*table.columns[3:], *table.columns[:3]]]
    tested = table["p"].dropna()
    table["p (Holm)"] = pd.Series(holm(tested.to_numpy()), tested.index, dtype=float)
    table["significant"] = table["p (Holm)"] < LEVEL
    return table


def holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def cautions(runs: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> list[str]:
    notes, methods = [], runs["method"].nunique()
    ranked = int(tables["ranks"]["instances"].iloc[0]) if "ranks" in tables else 0
    if left_out := runs["instance"].nunique() - ranked:
        notes.append(
            f"Ranks leave out {counted(left_out, 'instance')} on which not every method was run."
        )
    if methods > MOST_PAIRED:
        notes.append(f"Only the first {MOST_PAIRED} methods are tested in pairs.")
    if "pairwise" in tables:
        pairs, shared = tables["pairwise"]["p"].count(), tables["pairwise"]["instances"].max()
        if shared < _FEWEST_INSTANCES or pairs * 2.0 ** (1 - shared) >= LEVEL:
            notes.append(
                f"The sample is too small: with {counted(shared, 'instance')} and {methods} "
                f"methods, no corrected pairwise test can reach p < {LEVEL}, whatever the results."
            )
        elif 0 < ranked < _AMPLE_INSTANCES:
            notes.append(
                f"The sample is small: with {counted(ranked, 'instance')}, Friedman's p is rough."
            )
    most = runs.groupby(["instance", "method"], observed=True).size().max()
    if most < _FEWEST_REPLICATIONS:
        notes.append(
            f"With at most {counted(most, 'replication')}, minima, bands and boxes are rough."
        )
    return notes


def _means(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """[instance, method]"""
    return runs.groupby(["instance", "method"], observed=True)[column].mean().unstack("method")


def a12(first: np.ndarray, second: np.ndarray) -> float:
    """The chance that a run of the first beats a run of the second, with ties halved.

    The first must be sorted.
    """
    below, not_above = (np.searchsorted(first, second, side=side) for side in ("left", "right"))
    return float((below + not_above).sum() / (2 * len(first) * len(second)))
