"""The report on a folder of runs in SUMO."""

import json
from pathlib import Path

import pandas as pd

from experiments.city.figures import by_controller, delay_figure, on_the_same_seeds
from experiments.reports.publishing import Report, publish
from experiments.reports.runs import choose
from experiments.reports.statistics import half_width
from utlsp.errors import InputError, counted
from utlsp.signals.audit import RULES
from utlsp.streets.parameters import TrafficParameters
from utlsp.sumo.reading.modes import MODES
from utlsp.sumo.results.summary import read_summary
from utlsp.sumo.running.settings import ControllerName

_DELAY = {
    "delay": "mean",
    "delay_worst": "worst seed",
    "delay_p95": "95th percentile",
    "served": "served",
    "pedestrian_delay": "pedestrians",
}
_SAFETY = {f"{rule}_breaches": rule.replace("_", " ") for rule in RULES} | {
    "jams": "jams",
    "gridlocks": "gridlocks",
    "teleports": "teleports",
    "collisions": "collisions",
    "junction_collisions": "in junctions",
    "emergency_brakings": "emergency braking",
}
_PLANNING = {
    "plan_seconds_mean": "mean plan s",
    "plan_seconds_max": "slowest plan s",
    "fallbacks": "fallbacks",
    "max_red_overrides": "overrides",
}
_PEOPLE = {"person_delay": "each person"} | {f"{mode}_delay": mode for mode in MODES}
_PEOPLE["pedestrian_delay"] = "pedestrian"
_ESTIMATE = {
    "true_queue": "queue",
    "estimated_queue_error": "error of the queue",
    "true_volume": "volume",
    "estimated_volume_error": "error of the volume",
}
_MOST_FINDINGS = 100


def city_tables(folder: Path) -> dict[str, pd.DataFrame]:
    return _tables(on_the_same_seeds(_finished(folder)[0])[0], [])


def write_city_report(folder: Path, out: Path, chosen: list[str]) -> Report:
    runs, notes = _finished(folder)
    if order := choose(folder, chosen, runs["controller"]):
        runs = runs[runs["controller"].isin(order)]
    runs, unequal = on_the_same_seeds(runs)
    notes += unequal
    findings = [
        f"{run.controller}, seed {run.seed}: {line}"
        for run in runs.dropna(subset="findings").sort_values(["controller", "seed"]).itertuples()
        for line in run.findings.splitlines()
    ]
    if len(findings) > _MOST_FINDINGS:
        notes.append(f"The first {_MOST_FINDINGS} findings are shown; the summary has them all.")
    if runs["breaches"].isna().any():
        notes.append("These runs were stored without an audit, or checks inside junctions.")
    settings = json.loads(runs["settings"].iloc[0])
    options = ["duration", "signals", "yellow", "all_red", "min_green", "max_red"]
    options += ["detector_error"] * bool(settings.get("detector_error"))
    options += ["stuck_on", "stuck_off", "bus_riders", "tram_riders"]
    usual = TrafficParameters().model_dump()
    traffic = {
        n: value for n, value in settings.get("traffic", {}).items() if value != usual.get(n)
    }
    options += traffic
    settings |= traffic
    tables = _tables(runs, order)
    return publish(
        "city.html",
        out,
        tables,
        {"delay": [delay_figure(runs, order)]},
        title=f"Signal control in {', '.join(runs['scenario'].unique())}",
        headline=_headline(tables["delay"]),
        folder=folder.resolve().name,
        notes=notes,
        runs=len(runs),
        findings=findings[:_MOST_FINDINGS],
        options={name: settings[name] for name in options if settings.get(name) not in (None, [])},
    )


def _headline(delays: pd.DataFrame) -> str:
    means = delays.reindex(columns=["mean"])["mean"].dropna().sort_values(kind="stable")
    if not len(means):
        return "No run has a trip to measure."
    best, least = means.index[0], means.iloc[0]
    if len(means) == 1:
        return f"Under {best}, a trip has {least:.1f} s of delay. No other controller ran."
    text = f"{best} has the lowest delay, {least:.1f} s for each trip."
    rivals = dict.fromkeys(
        [means.index[1], *(n for n in means.index[1:] if n == ControllerName.own)]
    )
    words = [
        f"{100 * (1 - least / means[name]):.0f}% less than {name} ({means[name]:.1f} s)"
        for name in rivals
        if means[name] > 0
    ]
    return f"{text} That is {', and '.join(words)}." if words else text


def _finished(folder: Path) -> tuple[pd.DataFrame, list[str]]:
    runs = read_summary(folder)
    cut_short = runs["interrupted"].fillna(False).astype(bool)
    if cut_short.all():
        raise InputError(f"{folder}: no run has finished")
    left_out = f"The report leaves out {counted(cut_short.sum(), 'interrupted run')}."
    notes = [left_out] * bool(cut_short.any())
    return runs[~cut_short], notes


def _tables(runs: pd.DataFrame, order: list[str]) -> dict[str, pd.DataFrame]:
    means = by_controller(runs).loc[order or slice(None)]
    delay = means[list(_DELAY)].rename(columns=_DELAY)
    delay.insert(1, "std", runs.groupby("controller")["delay"].std())
    by_seed = runs.pivot_table("delay", "seed", "controller")
    if ControllerName.own in by_seed and by_seed.shape[1] > 1:
        differences = by_seed.sub(by_seed[ControllerName.own], axis=0).drop(
            columns=ControllerName.own
        )
        delay["against own"] = differences.mean()
        delay["± 95%"] = half_width(differences)
    tables = {
        "delay": delay,
        "people": means[list(_PEOPLE)].rename(columns=_PEOPLE).dropna(subset="each person"),
        "estimate": means[list(_ESTIMATE)].rename(columns=_ESTIMATE).dropna(how="all"),
        "safety": means[list(_SAFETY)].rename(columns=_SAFETY),
        "planning": means[list(_PLANNING)].rename(columns=_PLANNING).dropna(how="all"),
    }
    filled = {name: table.dropna(axis=1, how="all") for name, table in tables.items()}
    filled = {name: table for name, table in filled.items() if not table.empty}
    for table in filled.values():
        table.insert(0, "seeds", runs.groupby("controller").size())
    return filled
