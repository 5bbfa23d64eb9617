"""Controllers on one SUMO scenario, over several seeds, on Ray."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import cast

import pandas as pd

from cluster.pool import Pool
from cluster.runtime import connect
from cluster.worker import Control, Outcome
from experiments.city.single_run import save_run
from utlsp.files.atomic import check_writable, safe_name
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.results.result import RunResult
from utlsp.sumo.results.store import RunStore, open_store
from utlsp.sumo.results.summary import SCHEMA, SUMMARY, save_summary, summary_row
from utlsp.sumo.running.given_plan import GivenPlan
from utlsp.sumo.running.scenario_runs import choose_signals, run_scenario
from utlsp.sumo.running.session import TRIPS, open_scenario
from utlsp.sumo.running.settings import NO_PLANNING, ControllerName, Settings
from utlsp.system.progress import Progress, unwatched

# Controllers compare only if these are the same for them all.
_SHARED = {"duration", "signals", "yellow", "all_red", "min_green", "max_red", "traffic"}
_SHARED |= {"bus_riders", "tram_riders"}


def compare_controllers(
    scenario: Scenario,
    contenders: Mapping[str, Settings],
    seeds: Sequence[int],
    folder: Path,
    *,
    address: str | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = unwatched,
) -> tuple[pd.DataFrame, list[str]]:
    """Runs what `folder` still lacks. Returns a row for each of these runs, and the notices.

    Each run's files go to a folder of its own.
    """
    check_writable(folder / SUMMARY)
    with open_scenario(scenario, next(iter(contenders.values())).traffic) as session:
        for settings in {s.sensing: s for s in reversed(list(contenders.values()))}.values():
            choose_signals(session, settings)
        for plan in filter(None, (settings.plan for settings in contenders.values())):
            GivenPlan("", [], session.area, Path(plan))
    with open_store(folder, session.inputs, of_plans=False) as store:
        codes = {label: settings.code() for label, settings in contenders.items()}
        _check_stored(store, contenders, codes)
        # Seed by seed, so that an interruption leaves runs that compare.
        wanted = [(label, seed) for seed in seeds for label in contenders]
        stored = {(run.label, run.seed) for run in store.runs}
        if missing := [run for run in wanted if run not in stored]:
            connect(address)
            _run_all(
                store,
                {(n, s): contenders[n].model_copy(update={"seed": s}) for n, s in missing},
                codes,
                cancel,
                progress,
            )
        else:
            save_summary(store)
    runs = [run for run in store.runs if run.label in contenders and run.seed in seeds]
    notices = dict.fromkeys(text for run in runs for text in run.extras["notices"])
    findings = [f"{r.label}, seed {r.seed}: {text}" for r in runs for text in r.figures.findings]
    rows = [summary_row(run, store.inputs) for run in runs]
    return pd.DataFrame(rows, columns=SCHEMA.names), [*notices, *findings]


def _check_stored(
    store: RunStore, contenders: Mapping[str, Settings], codes: Mapping[str, str | None]
) -> None:
    if (store.folder / TRIPS).exists() or ((store.folder / SUMMARY).exists() and not store.runs):
        raise store.refusal("an earlier run is there, which a comparison cannot extend")
    folders = {safe_name(label).lower(): label for label in contenders}
    for run in store.runs:
        if (label := folders.get(safe_name(run.label).lower(), run.label)) != run.label:
            raise store.refusal(f"{label!r} would replace the files of {run.label!r}")
        now = contenders.get(label, next(iter(contenders.values()))).model_dump(mode="json")
        names = run.settings.keys() - {"seed", "plan"} if label in contenders else _SHARED
        if now["controller"] != ControllerName.predictive:
            names = names - NO_PLANNING.keys()
        before = {name: value for name, value in run.settings.items() if name in names}
        store.check_settings(before, now, f"{label} was run there")
        if label in contenders and run.extras["code"] != codes[label]:
            part = "file" if now["plan"] else "code"
            raise store.refusal(f"the {part} of {label} has changed since it was run there")


def _run_all(
    store: RunStore,
    runs: Mapping[tuple[str, int], Settings],
    codes: Mapping[str, str | None],
    cancel: threading.Event | None,
    progress: Progress,
) -> None:
    failed: list[Outcome] = []
    inputs, done = store.inputs, 0
    with closing(Pool()) as pool:
        for key, settings in runs.items():
            pool.submit(key, _run, inputs.scenario.absolute(), inputs.fingerprint, settings)
        for ended in pool.drain(cancel):
            for outcome in ended:
                label, seed = key = cast(tuple[str, int], outcome.key)
                if outcome.error:
                    inputs.check_unchanged()
                    failed.append(outcome)
                    continue
                folder = store.folder / f"{safe_name(label)}-seed{seed}"
                save_run(store, folder, label, runs[key], codes[label], outcome.value)
            done += len(ended)
            progress(f"{done} of {len(runs)} runs", done / len(runs))
    for first in failed:
        label, seed = cast(tuple[str, int], first.key)
        raise first.as_error(
            f"{len(failed)} of {len(runs)} runs failed. The first: {label}, seed {seed}: "
        )


def _run(_: Control, scenario: Scenario, fingerprint: str, settings: Settings) -> RunResult:
    with open_scenario(scenario, settings.traffic, fingerprint) as session:
        return run_scenario(session, settings)
