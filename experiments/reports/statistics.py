"""Whether methods differ by more than chance. Each instance is one observation."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

LEVEL = 0.05
# Under 6, a two-sided signed-rank test cannot reach 0.05; under 10, Friedman's p is rough.
_FEWEST_INSTANCES, _AMPLE_INSTANCES, _FEWEST_REPLICATIONS = 6, 10, 10


def complete_blocks(runs: pd.DataFrame) -> pd.DataFrame:
    """[instance, method] the mean excess, where every method that ever has a schedule has one."""
    means = runs.pivot_table("excess", "instance", "method", "mean", observed=True)
    return means.dropna()


def friedman(blocks: pd.DataFrame) -> pd.DataFrame:
    """Kendall's W is the effect size: 0 if the instances rank the methods at random, 1 if alike."""
    instances, methods = blocks.shape
    if methods < 3 or instances < 2:
        return pd.DataFrame()
    statistic, p = 0.0, 1.0
    if (blocks.nunique(axis=1) > 1).any():
        statistic, p = stats.friedmanchisquare(*blocks.to_numpy().T)
    row = {"instances": instances, "methods": methods, "chi-squared": statistic, "p": p}
    row["Kendall's W"] = statistic / (instances * (methods - 1))
    return pd.DataFrame([row], index=pd.Index(["Friedman"], name="test"))


def mean_ranks(blocks: pd.DataFrame) -> pd.DataFrame:
    ranks = {"mean rank": blocks.rank(axis=1).mean(), "mean excess %": blocks.mean()}
    return pd.DataFrame(ranks).dropna().sort_values("mean rank")


def pairwise(runs: pd.DataFrame, blocks: pd.DataFrame) -> pd.DataFrame:
    """Wilcoxon's signed-rank test for each pair, with Holm's correction, and two effect sizes."""
    scored = runs.dropna(subset="delay").groupby(["instance", "method"], observed=True)["delay"]
    delays = {key: np.sort(group.to_numpy()) for key, group in scored}
    rows = {}
    for first, second in combinations(mean_ranks(blocks).index, 2):
        differences = (blocks[second] - blocks[first]).to_numpy()
        differences = differences[differences != 0]
        ranks = stats.rankdata(np.abs(differences))
        shares = [_a12(delays[name, first], delays[name, second]) for name in blocks.index]
        rows[first, second] = {
            "wins": int((differences > 0).sum()),
            "losses": int((differences < 0).sum()),
            "rank-biserial": (ranks @ np.sign(differences)) / max(1, ranks.sum()),
            "A12": np.mean(shares),
            "p": stats.wilcoxon(differences).pvalue if len(differences) else 1.0,
        }
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["method", "against"])
    table["p (Holm)"] = holm(table["p"].to_numpy())
    table["significant"] = table["p (Holm)"] < LEVEL
    return table


def holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def cautions(runs: pd.DataFrame, blocks: pd.DataFrame) -> list[str]:
    instances, methods = blocks.shape
    notes = []
    if left_out := runs["instance"].nunique() - instances:
        notes.append(f"The tests leave out {left_out} instances on which a method has no schedule.")
    pairs = methods * (methods - 1) // 2
    if pairs and (instances < _FEWEST_INSTANCES or pairs * 2.0 ** (1 - instances) >= LEVEL):
        notes.append(
            f"The sample is too small: with {instances} instances and {methods} methods, no "
            f"corrected pairwise test can reach p < {LEVEL}, whatever the results."
        )
    elif pairs and instances < _AMPLE_INSTANCES:
        notes.append(f"The sample is small: with {instances} instances, Friedman's p is rough.")
    most = runs.groupby(["instance", "method"], observed=True).size().max()
    if most < _FEWEST_REPLICATIONS:
        notes.append(f"With at most {most} replications, minima, bands and boxes are rough.")
    return notes


def _a12(first: np.ndarray, second: np.ndarray) -> float:
    """The chance that a run of the first beats a run of the second, with ties halved."""
    below, not_above = (np.searchsorted(first, second, side=side) for side in ("left", "right"))
    return float((below + not_above).sum() / (2 * len(first) * len(second)))
