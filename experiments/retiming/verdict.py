"""What the checks say: the gain, whether the plan is adopted, and who is worse off."""

from collections.abc import Sequence
from typing import get_args

import pandas as pd

from experiments.reports.statistics import half_width
from experiments.retiming.result import CheckRun, RetimingResult, Side
from utlsp.analysis.measured import mean_groups
from utlsp.analysis.tables import lane_group_table, with_before, worst_first
from utlsp.errors import listed
from utlsp.streets.units import METRIC

GAIN_TITLES = {
    "own_worst": "own, worst",
    "plan_worst": "plan, worst",
    "half_width": "± 95%",
    "percent": "gain %",
    "seeds_won": "seeds won",
    "own_pedestrians": "pedestrians, own",
    "plan_pedestrians": "pedestrians, plan",
}
_LONGER_SECONDS = 2.0
_LARGE_GAIN = 0.1  # As a share of the own delay. It is worth running past the time for.


def by_seed(runs: Sequence[CheckRun], figure: str) -> pd.DataFrame:
    """[demand, seed] × [own, plan]"""
    table = pd.DataFrame([dict(run) for run in runs]).astype({figure: float})
    sides = table.groupby(["demand", "seed", "side"])[figure].mean().unstack("side")
    return sides.reindex(columns=["own", "plan"])


def gains(runs: Sequence[CheckRun]) -> pd.DataFrame:
    """For each demand. The gain is taken seed by seed."""
    delays = by_seed(runs, "delay").dropna()
    sides, gain = delays.groupby("demand"), (delays["own"] - delays["plan"]).groupby("demand")
    pedestrians = by_seed(runs, "pedestrian_delay").groupby("demand").mean()
    columns = {
        "seeds": gain.size(),
        "own": sides["own"].mean(),
        "own_worst": sides["own"].max(),
        "plan": sides["plan"].mean(),
        "plan_worst": sides["plan"].max(),
        "gain": gain.mean(),
        "half_width": half_width(gain),
        "percent": (100 * gain.mean() / sides["own"].mean()).fillna(0),
        "seeds_won": gain.agg(lambda by_seed: (by_seed > 0).sum()).astype(int),
        "own_pedestrians": pedestrians["own"],
        "plan_pedestrians": pedestrians["plan"],
    }
    return pd.DataFrame(columns)


def beats_own(runs: Sequence[CheckRun]) -> bool:
    delays = by_seed(runs, "delay").dropna().loc[1.0]
    return _is_sure(delays["own"] - delays["plan"]) and not any(run.breaches for run in runs)


def is_undecided(own: Sequence[float], plan: Sequence[float]) -> bool:
    """Whether these delays, seed by seed, show a large gain that is not yet sure."""
    gain = pd.Series(own) - pd.Series(plan)
    return bool(gain.sum() > _LARGE_GAIN * sum(own)) and not _is_sure(gain)


def _is_sure(gain: pd.Series) -> bool:
    """Winning every seed counts too: one gridlock of the own plan makes the interval wide."""
    return bool(gain.mean() > half_width(gain) or (gain > 0).all())


def movements_of(result: RetimingResult) -> pd.DataFrame:
    """Under the plan, with the own plan's figures as `before`; or under the own, if it is kept."""
    own, plan = (
        mean_groups(row for row in result.approaches if row.side == side) for side in get_args(Side)
    )
    before = lane_group_table(own, METRIC)
    return with_before(lane_group_table(plan, METRIC), before) if plan else before


def side_by_side(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Means over the measured seeds, in columns (figure, side)."""
    figures = table.set_index([*keys, "side"]).astype(float)
    means = figures.groupby([*keys, "side"], sort=False).mean()
    columns = pd.MultiIndex.from_product([figures.columns, get_args(Side)])
    order = means.index.droplevel("side").unique()
    return means.unstack("side").reindex(index=order, columns=columns)


def approaches_of(result: RetimingResult) -> pd.DataFrame:
    """The movements of each together. Its saturation and its queue are those of the worst."""
    keys = ["signal", "approach", "origin"]
    rows = pd.DataFrame([dict(row) for row in result.approaches])
    means = rows.groupby([*keys, "side", "movement"], sort=False).mean(numeric_only=True)
    whole = means.assign(delay=means["delay"] * means["volume"]).groupby(
        [*keys, "side"], sort=False
    )
    sums = whole.agg({"volume": "sum", "saturation": "max", "delay": "sum", "queue": "max"})
    return side_by_side(sums.assign(delay=sums["delay"] / sums["volume"]).reset_index(), keys)


def crossings_of(result: RetimingResult) -> pd.DataFrame:
    return side_by_side(pd.DataFrame([dict(row) for row in result.crossings]), ["signal", "light"])


def summary(result: RetimingResult) -> str:
    usual = gains(result.runs).loc[1.0]
    figures = (
        f"{usual['plan']:.1f} s of delay for each trip against the own plan's "
        f"{usual['own']:.1f} s, on {usual['seeds']:.0f} seeds that the search never saw: "
        f"a gain of {usual['gain']:.1f} ± {usual['half_width']:.1f} s ({usual['percent']:.0f}%)."
    )
    if result.adopted:
        return f"The plan has {figures}"
    if result.broken_rules and beats_own(result.runs):
        return f"No plan keeps the rules, so the own one is kept. The last one has {figures}"
    return f"No plan beats the own one, which is kept. The best that was found has {figures}"


def concerns(result: RetimingResult) -> list[str]:
    """What an engineer must know before going further with the plan."""
    runs = [run for run in result.runs if run.side == "plan"]
    found = [f"The plan breaks a safety rule: {run.findings[0]}" for run in runs if run.breaches][
        :1
    ]
    if not result.adopted:
        return found + _listed("The plan breaks a rule on movements", result.broken_rules)
    table = gains(result.runs)
    for demand, row in table[table["gain"] < 0].iterrows():
        found.append(
            f"With {demand:.0%} of the demand, the plan has {-row['gain']:.1f} s more delay."
        )
    if locked := sum(run.gridlocks > 0 for run in runs):
        own = sum(run.gridlocks > 0 for run in result.runs if run.side == "own")
        found.append(
            f"The plan has a gridlock in {locked} of {len(runs)} runs, and the own in {own}."
        )
    return found + starved(result) + pedestrians_worse_off(result)


def starved(result: RetimingResult) -> list[str]:
    if not result.approaches:
        return []
    table = worst_first(movements_of(result))
    lines = [
        f"{row.group} from {row.edge} at {row.node} "
        f"({row.delay:.0f} s, and {row.delay_before:.0f} s before)"
        for row in table[table["los"] == "F"].itertuples()
    ]
    return _listed("Approaches at level F, or with more traffic than green", lines)


def pedestrians_worse_off(result: RetimingResult) -> list[str]:
    usual, found = gains(result.runs).loc[1.0], []
    if (plan := usual["plan_pedestrians"]) > (own := usual["own_pedestrians"]):
        found.append(f"Pedestrians are worse off: they lose {plan:.1f} s, and {own:.1f} s before.")
    if not result.crossings:
        return found
    waits = crossings_of(result)["expected_wait"]
    longer = waits.assign(more=waits["plan"] - waits["own"]).sort_values("more", ascending=False)
    lines = [
        f"light {light} at {signal} ({row['plan']:.0f} s, and {row['own']:.0f} s before)"
        for (signal, light), row in longer[longer["more"] > _LONGER_SECONDS].iterrows()
    ]
    return found + _listed("Crossings with a longer wait", lines)


def _listed(title: str, lines: list[str]) -> list[str]:
    return [f"{title}: {listed(lines)}."] * bool(lines)
