"""Controllers on one SUMO scenario, over several seeds, on Ray."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, cast

import pandas as pd

from cluster.pool import Pool
from cluster.runtime import connect
from cluster.worker import Control, Task
from utlsp.errors import InputError
from utlsp.files.atomic import safe_name
from utlsp.sumo import outputs
from utlsp.sumo.episode import Episode, check_scenario, run_scenario
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.settings import (
    SUMOS_CONTROLLERS,
    Controller,
    Priority,
    Sensing,
    Settings,
    check_settings,
)


def contenders(
    controllers: Sequence[str],
    methods: Sequence[str],
    shared: Mapping[str, Any],
    sensings: Sequence[Sensing] = (Sensing.full,),
    priorities: Sequence[Priority] = (Priority.vehicles,),
) -> dict[str, Settings]:
    """By label. The slowest are first, so that the cores finish together."""
    methods = list(dict.fromkeys(methods))
    built_in = [controller.value for controller in Controller][::-1]
    ours = [name for name in built_in if name in controllers]
    theirs = [name for name in dict.fromkeys(controllers) if name not in ours]
    kinds: list[tuple[str, dict[str, Any]]] = []
    for name in [*theirs, *(ours or built_in)]:
        # A user's controller is not told who rides, and SUMO's have sensors of their own.
        aims = dict.fromkeys(priorities if name in built_in else [Priority.vehicles])
        own = [{"sensing": s, "priority": p} for s in dict.fromkeys(sensings) for p in aims]
        for kind in [{}] if name in SUMOS_CONTROLLERS else own:
            if name != Controller.predictive:
                kinds.append(("", {"controller": name, **kind}))
            elif len(methods) > 1:
                kinds += [(f", {method}", {"method": method, **kind}) for method in methods]
            else:
                kinds.append(("", kind))
                if not ours and own == [{"sensing": Sensing.full, "priority": Priority.vehicles}]:
                    kinds.append(("", {"next_turn": False}))
    labelled: dict[str, Settings] = {}
    for suffix, kind in kinds:
        settings = check_settings(**{"method": methods[0], **shared, **kind})
        label = settings.label() + suffix
        if safe_name(label).lower() in (safe_name(other).lower() for other in labelled):
            raise InputError(f"two controllers are labelled {label!r}; give yours another `label`")
        labelled[label] = settings
    return labelled


def compare_controllers(
    scenario: Scenario,
    contenders: Mapping[str, Settings],
    seeds: Sequence[int],
    folder: Path,
    *,
    address: str | None = None,
    cancel: threading.Event | None = None,
    observer: Callable[[int], None] = lambda finished: None,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each run, and the notices. Each run's files go to a folder of its own."""
    outputs.check_folder(folder)
    for settings in {own.sensing: own for own in reversed(list(contenders.values()))}.values():
        check_scenario(scenario, settings)
    connect(address)
    runs = [(label, seed) for label in contenders for seed in seeds]
    rows, notices, findings, errors = [], [], [], []
    with closing(Pool()) as pool:
        for number, (label, seed) in enumerate(runs):
            settings = contenders[label].model_copy(update={"seed": seed})
            pool.waiting.append(Task(number, _run, (scenario.absolute(), settings, label)))
        while (pool.waiting or pool.running) and not (cancel and cancel.is_set()):
            for outcome in pool.step(timeout=0.2):
                label, seed = runs[cast(int, outcome.key)]
                if outcome.error:
                    errors.append(f"{label}, seed {seed}: {outcome.error}")
                    continue
                episode: Episode = outcome.value
                outputs.save_files(folder / f"{safe_name(label)}-seed{seed}", episode.files)
                rows.append(episode.summary)
                outputs.save_summary(folder, rows)
                notices += episode.notices
                findings += [f"{label}, seed {seed}: {text}" for text in episode.findings]
            observer(len(rows) + len(errors))
    if errors:
        raise InputError(f"{len(errors)} of {len(runs)} runs failed. The first: {errors[0]}")
    return pd.DataFrame(rows, columns=outputs.SCHEMA.names), [*dict.fromkeys(notices), *findings]


def _run(_: Control, scenario: Scenario, settings: Settings, label: str) -> Episode:
    return run_scenario(scenario, settings, label=label)
