"""Which of a plan's runs a store already has. The store itself is the only record."""

import json
from pathlib import Path

from experiments.studies.plan import Plan, PlannedRun, Variant
from utlsp.errors import InputError
from utlsp.store.reader import read_table

_KEY = ["instance", "method", "replication"]
_SETTINGS = ["method", "algorithm", "parameters", "stop"]


def stored_runs(plan: Plan, folder: Path) -> dict[PlannedRun, str]:
    """Each stored run's status. Raises InputError if a name has changed its meaning."""
    columns = list(dict.fromkeys([*_KEY, *_SETTINGS, "instance_hash", "seed", "status"]))
    runs = read_table(folder, columns=columns)

    def refuse(reason: str) -> InputError:
        return InputError(f"{folder}: {reason}. Use another name, or another folder")

    for name, stored in runs[["instance", "instance_hash"]].drop_duplicates().to_numpy():
        if name in plan.instances and plan.instances[name].hash != stored:
            raise refuse(f"instance {name!r} has changed since its runs were stored here")
    for label, *settings in runs[_SETTINGS].drop_duplicates().to_numpy():
        if label in plan.variants and (change := _change(plan.variants[label], *settings)):
            raise refuse(f"method {label!r} has changed since its runs were stored here: {change}")
    keys = [PlannedRun(*key) for key in zip(*(runs[c].tolist() for c in _KEY), strict=True)]
    for key, seed in zip(keys, runs["seed"].tolist(), strict=True):
        if seed != plan.run_seed(key):
            raise InputError(
                f"{folder}: the runs stored here did not come from a study with seed {plan.seed}. "
                "Use their seed, or another folder"
            )
    return dict(zip(keys, runs["status"].tolist(), strict=True))


def _change(variant: Variant, algorithm: str, parameters: str, stop: str) -> str | None:
    """A parameter that a later release has added is no change."""
    rules = dict.fromkeys(variant.stop.model_dump()) | json.loads(stop)
    stored = {"method": algorithm, **json.loads(parameters), **rules}
    planned = {"method": variant.method, **variant.parameters, **variant.stop.model_dump()}
    changes = [
        f"{name} was {value}, and is now {planned.get(name)}"
        for name, value in stored.items()
        if planned.get(name) != value
    ]
    return "; ".join(changes) or None
