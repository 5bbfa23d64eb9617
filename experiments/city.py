"""Every controller on one SUMO scenario, over several seeds, on Ray."""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import cast

import pandas as pd
from matplotlib.axes import Axes

from cluster.pool import Pool
from cluster.runtime import connect
from cluster.worker import Control, Task
from utlsp.errors import InputError
from utlsp.files.atomic import safe_name
from utlsp.sumo import outputs
from utlsp.sumo.episode import Episode, check_scenario, run_scenario
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.settings import Controller, Settings


def contenders(settings: Settings, seeds: Sequence[int]) -> list[Settings]:
    """The slowest first, so that the cores finish together."""
    kinds: list[dict] = [{"controller": controller} for controller in reversed(Controller)]
    kinds.insert(1, {"controller": Controller.predictive, "next_turn": False})
    return [settings.model_copy(update={**kind, "seed": seed}) for kind in kinds for seed in seeds]


def compare_controllers(
    scenario: Scenario,
    runs: Sequence[Settings],
    folder: Path,
    *,
    address: str | None = None,
    cancel: threading.Event | None = None,
    observer: Callable[[int], None] = lambda finished: None,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each run, and the notices. Each run's files go to a folder of its own."""
    outputs.check_folder(folder)
    check_scenario(scenario, runs[0])
    connect(address)
    rows, notices, errors = [], [], []
    with closing(Pool()) as pool:
        pool.waiting.extend(Task(n, _run, (scenario.absolute(), s)) for n, s in enumerate(runs))
        while (pool.waiting or pool.running) and not (cancel and cancel.is_set()):
            for outcome in pool.step(timeout=0.2):
                settings = runs[cast(int, outcome.key)]
                if outcome.error:
                    errors.append(f"{settings.label}, seed {settings.seed}: {outcome.error}")
                    continue
                own = folder / f"{safe_name(settings.label)}-seed{settings.seed}"
                outputs.save_files(own, outcome.value.files)
                rows.append(outcome.value.summary)
                outputs.save_summary(folder, rows)
                notices += outcome.value.notices
            observer(len(rows) + len(errors))
    if errors:
        raise InputError(f"{len(errors)} of {len(runs)} runs failed. The first: {errors[0]}")
    return pd.DataFrame(rows, columns=outputs.SCHEMA.names), list(dict.fromkeys(notices))


def by_controller(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds, but the slowest plan of all. Best first."""
    figures = runs.select_dtypes("number").drop(columns="seed").groupby(runs["controller"])
    means = figures.mean().assign(
        plan_seconds_max=runs.groupby("controller")["plan_seconds_max"].max()
    )
    return means.sort_values("delay")


def plot_delays(axes: Axes, runs: pd.DataFrame, order: Sequence[str]) -> None:
    """Bars are means, and dots are seeds."""
    for position, controller in enumerate(order):
        delays = runs["delay"][runs["controller"] == controller].astype(float)
        if delays.notna().any():
            ours = controller.startswith(Controller.predictive)
            axes.barh(position, delays.mean(), color="#1a7f64" if ours else "#a9b4c2")
            axes.plot(delays, [position] * len(delays), ".", color="#1c2430", markersize=4)
            place = delays.max(), position
            axes.annotate(
                f"{delays.mean():.1f}", place, (5, 0), textcoords="offset points", va="center"
            )
    axes.set_yticks(range(len(order)), order)
    axes.set(xlabel="mean delay per trip (s)", ylim=(len(order) - 0.4, -0.6))
    axes.margins(x=0.18)
    axes.spines[["top", "right"]].set_visible(False)


def _run(_: Control, scenario: Scenario, settings: Settings) -> Episode:
    return run_scenario(scenario, settings)
