"""The report's tables, as DataFrames."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.city.report import city_tables
from experiments.reports import statistics
from experiments.reports.answer import winners
from experiments.reports.cells import SUMMARY
from experiments.reports.runs import load_runs, percent_over
from experiments.reports.same_work import contests, pruned
from experiments.retiming.report import retiming_tables
from experiments.retiming.result import has_result, read_result
from utlsp.search.result import certified_gap
from utlsp.store.merging import Stores
from utlsp.sumo.results.summary import has_summary

# The last row of the paper's Table II.
_PAPER_ARPD = {
    "IABC_No_LS": {"min": 1.81, "ave": 1.54},
    "IABC_LS1": {"min": 0.39, "ave": 0.74},
    "IABC_LS2": {"min": 1.74, "ave": 1.18},
    "IABC_LS3": {"min": 1.61, "ave": 1.65},
}


def report_tables(folder: str | os.PathLike[str]) -> dict[str, pd.DataFrame]:
    """By name. A table that the runs cannot fill is left out."""
    if has_result(Path(folder)):
        return retiming_tables(read_result(Path(folder)))
    if has_summary(Path(folder)):
        return city_tables(Path(folder))
    runs = load_runs(Stores([Path(folder)])).table
    return tables_of(runs, contests(runs))


def tables_of(runs: pd.DataFrame, met: list[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """`met` is from `contests`. The tables that compare methods are of its first set."""
    compared = met[0] if met else runs
    ranked = statistics.ranks(compared)
    tables = {
        "winners": winners(met),
        "delay": delays(pruned(runs[runs["stop"].isin(compared["stop"])])),
        "rpd": rpd(compared),
        "gaps": gaps(runs),
        "ranks": statistics.mean_ranks(compared, ranked),
        "friedman": statistics.friedman(ranked),
        "pairwise": statistics.pairwise(compared, best_first(compared)),
        "effects": main_effects(compared),
        "methods": methods(runs),
    }
    return {name: table for name, table in tables.items() if not table.empty}


def best_first(runs: pd.DataFrame) -> list[str]:
    """By mean rank; if no instance has all the methods, by mean excess."""
    ranked = statistics.ranks(runs)
    means = ranked.mean() if len(ranked) else runs.groupby("method", observed=True)["excess"].mean()
    return list(means.sort_values(kind="stable").index)


def delays(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each instance, and the columns `SUMMARY` for each method."""
    own = runs.groupby(["instance", "method"], observed=True)["delay"]
    values = own.mean(), own.std(), statistics.half_width(own), own.count(), own.size()
    wide = pd.concat(values, axis=1, keys=SUMMARY).unstack("method")
    order = [(method, name) for method in runs["method"].cat.categories for name in SUMMARY]
    table = pd.DataFrame({(method, name): wide[name, method] for method, name in order})
    return table.set_axis(table.index.astype(str))


def rpd(runs: pd.DataFrame) -> pd.DataFrame:
    """(11), laid out as the paper's Table II. Minima and averages each have their own best."""
    columns = {}
    for name, statistic in (("min", "min"), ("ave", "mean")):
        values = runs.groupby(["instance", "method"], observed=True)["delay"].agg(statistic)
        best = values.groupby("instance", observed=True).transform("min")
        columns[name] = percent_over(values, best).unstack("method")
    order = [(method, name) for method in columns["min"] for name in columns]
    table = pd.DataFrame({(method, name): columns[name][method] for method, name in order})
    table.index = table.index.astype(str)
    # A mean over only the cases that a method managed would flatter it.
    footer = {"ARPD": table.dropna(how="all").mean(skipna=False)}
    if footer["ARPD"].isna().all():
        del footer["ARPD"]
    if set(columns["min"]) >= _PAPER_ARPD.keys():
        printed = [_PAPER_ARPD.get(method, {}).get(name, np.nan) for method, name in order]
        footer["ARPD in the paper"] = pd.Series(printed, table.columns)
    return pd.concat([table, pd.DataFrame(footer).T]).rename_axis("instance")


def rpd_with_counts(table: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """For files, which are read apart from the other tables."""
    sizes = runs["method"].value_counts()
    counts = {
        "n (instances)": table.iloc[: runs["instance"].nunique()].count(),
        "n (runs)": pd.Series([sizes[method] for method, _ in table.columns], table.columns),
    }
    return pd.concat([table, pd.DataFrame(counts).T]).rename_axis("instance")


def gaps(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby(["instance", "method"], observed=True)
    delays = groups["delay"]
    table = pd.DataFrame(
        {
            "runs": groups.size(),
            "schedules": delays.count(),
            "best": delays.min(),
            "mean": delays.mean(),
            "std": delays.std(),
            "± 95%": statistics.half_width(delays),
            "best known": groups["reference"].first(),
            "over best known %": groups["excess"].mean(),
            "own bound": groups["bound"].max(),
            "best bound": groups["best_bound"].first(),
        }
    )
    pairs = zip(table["mean"], table["best bound"], strict=True)
    table["certified gap %"] = pd.Series([certified_gap(*p) for p in pairs], table.index, float)
    table["seconds"] = groups["seconds"].mean()
    table["note"] = groups["note"].agg(
        lambda notes: " | ".join(notes.dropna().unique()[:3]) or None
    )
    return table.dropna(axis=1, how="all")


def main_effects(runs: pd.DataFrame) -> pd.DataFrame:
    """For each level of each parameter that varies: the mean excess, and Taguchi's S/N ratio.

    S/N is −10·log10(mean((delay / best known)²)) for each variant, so higher is better.
    """
    scored = runs.dropna(subset="excess")
    squares = (1 + scored["excess"] / 100) ** 2
    by_variant = scored.assign(square=squares).groupby("method", observed=True)
    variants = by_variant.agg({"algorithm": "first", "parameters": "first", "excess": "mean"})
    variants["S/N dB"] = -10 * np.log10(by_variant["square"].mean())
    variants["runs"] = by_variant.size()
    rows = {}
    for algorithm, own in variants.rename(columns={"excess": "mean excess %"}).groupby("algorithm"):
        settings = pd.DataFrame(list(own["parameters"].map(json.loads)), own.index, dtype=object)
        for parameter, values in settings.items():
            levels = values.astype(str)
            if 1 < levels.nunique() < len(own):
                means = own[["mean excess %", "S/N dB"]].groupby(levels).mean()
                means["runs"] = own["runs"].groupby(levels).sum()
                for level in sorted(means.index, key=_as_number):
                    rows[algorithm, parameter, level] = means.loc[level]
    table = pd.DataFrame.from_dict(rows, orient="index")
    if not rows:
        return table
    return table.astype({"runs": int}).rename_axis(["algorithm", "parameter", "level"])


def methods(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby("method", observed=True)
    table = groups[["algorithm", "parameters", "stop", "code"]].first()
    failed = (runs["status"] == "failed").groupby(runs["method"], observed=True).sum()
    return table.assign(runs=groups.size(), failed=failed)


def _as_number(level: str) -> tuple[float, str]:
    try:
        return float(level), ""
    except ValueError:
        return np.inf, level
