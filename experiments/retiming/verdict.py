"""What the checks say: the gain, whether the plan is adopted, and who is worse off."""

from collections.abc import Sequence
from typing import get_args

import pandas as pd

from experiments.reports.statistics import half_width
from experiments.retiming.result import Approach, Crossing, Result, Run, Side

# The most control delay of each level of service, after the Highway Capacity Manual.
_LEVELS = {"A": 10, "B": 20, "C": 35, "D": 55, "E": 80}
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
_MOST_NAMED = 5


def level_of_service(delay: float) -> str:
    return next((level for level, most in _LEVELS.items() if delay <= most), "F")


def by_seed(runs: Sequence[Run], figure: str) -> pd.DataFrame:
    """[demand, seed] × [own, plan]"""
    table = pd.DataFrame([dict(run) for run in runs]).astype({figure: float})
    sides = table.groupby(["demand", "seed", "side"])[figure].mean().unstack("side")
    return sides.reindex(columns=["own", "plan"])


def gains(runs: Sequence[Run]) -> pd.DataFrame:
    """For each demand. The gain is taken seed by seed."""
    delays = by_seed(runs, "delay").dropna()
    sides, gain = delays.groupby("demand"), (delays["own"] - delays["plan"]).groupby("demand")
    walkers = by_seed(runs, "pedestrian_delay").groupby("demand").mean()
    columns = {
        "seeds": gain.size(),
        "own": sides["own"].mean(),
        "own_worst": sides["own"].max(),
        "plan": sides["plan"].mean(),
        "plan_worst": sides["plan"].max(),
        "gain": gain.mean(),
        "half_width": half_width(gain),
        "percent": (100 * gain.mean() / sides["own"].mean()).fillna(0),
        "seeds_won": gain.agg(lambda own: (own > 0).sum()).astype(int),
        "own_pedestrians": walkers["own"],
        "plan_pedestrians": walkers["plan"],
    }
    return pd.DataFrame(columns)


def beats_own(runs: Sequence[Run]) -> bool:
    """Winning every seed counts too: one gridlock of the own plan makes the interval wide."""
    usual = gains(runs).loc[1.0]
    wins = usual["gain"] > usual["half_width"] or usual["seeds_won"] == usual["seeds"]
    return bool(wins and not any(run.breaches for run in runs))


def side_by_side(rows: Sequence[Approach] | Sequence[Crossing], keys: list[str]) -> pd.DataFrame:
    """Means over the measured seeds, in columns (figure, side)."""
    table = pd.DataFrame([dict(row) for row in rows])
    figures = table.set_index([*keys, "side"]).astype(float)
    means = figures.groupby([*keys, "side"], sort=False).mean()
    columns = pd.MultiIndex.from_product([figures.columns, get_args(Side)])
    order = means.index.droplevel("side").unique()
    return means.unstack("side").reindex(index=order, columns=columns)


def approaches_of(result: Result) -> pd.DataFrame:
    return side_by_side(result.approaches, ["signal", "approach", "origin"])


def crossings_of(result: Result) -> pd.DataFrame:
    return side_by_side(result.crossings, ["signal", "light"])


def summary(result: Result) -> str:
    usual = gains(result.runs).loc[1.0]
    figures = (
        f"{usual['plan']:.1f} s of delay for each trip against the own plan's "
        f"{usual['own']:.1f} s, on {usual['seeds']:.0f} seeds that the search never saw: "
        f"a gain of {usual['gain']:.1f} ± {usual['half_width']:.1f} s ({usual['percent']:.0f}%)."
    )
    if result.adopted:
        return f"The plan has {figures}"
    return f"No plan beats the own one, which is kept. The best that was found has {figures}"


def concerns(result: Result) -> list[str]:
    """What an engineer must know before going further with the plan."""
    runs = [run for run in result.runs if run.side == "plan"]
    found = [f"The plan breaks a safety rule: {run.findings[0]}" for run in runs if run.breaches][
        :1
    ]
    if not result.adopted:
        return found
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
    return found + starved(result) + walkers_worse_off(result)


def starved(result: Result) -> list[str]:
    if not result.approaches:
        return []
    table = approaches_of(result)
    delay, saturation = table["delay"], table["saturation"]
    over = delay[(delay["plan"] > _LEVELS["E"]) | (saturation["plan"] > 1)]
    lines = [
        f"{approach} at {signal} ({row['plan']:.0f} s, and {row['own']:.0f} s before)"
        for (signal, approach, _), row in over.sort_values("plan", ascending=False).iterrows()
    ]
    return _listed("Approaches at level F, or with more traffic than green", lines)


def walkers_worse_off(result: Result) -> list[str]:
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
    rest = [f"and {len(lines) - _MOST_NAMED} more"] * (len(lines) > _MOST_NAMED)
    return [f"{title}: {'; '.join([*lines[:_MOST_NAMED], *rest])}."] * bool(lines)
