"""What a store holds of one study."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from experiments.studies.plan import PlannedRun, StudyPlan
from utlsp.errors import InputError, counted, suggestion
from utlsp.store.reader import current_runs
from utlsp.store.schemas import SCHEMAS

_KEY = ["instance", "method", "replication"]
_MOST_CAUSES = 3


def check_columns(columns: Sequence[str] | None) -> None:
    known = SCHEMAS["runs"].names
    if unknown := [name for name in columns or () if name not in known]:
        raise InputError(f"columns: a run has no {unknown[0]!r}{suggestion(unknown[0], known)}")


def runs_of(plan: StudyPlan, folder: Path, columns: Sequence[str] | None) -> pd.DataFrame:
    """In the order of the study's instances and methods, whatever order they finished in."""
    runs = current_runs(folder, None if columns is None else [*dict.fromkeys([*_KEY, *columns])])
    order = pd.DataFrame(plan.runs(), columns=list(PlannedRun._fields)).set_axis(_KEY, axis=1)
    order["place"] = order.groupby(_KEY[:2], sort=False).ngroup()
    order = order.sort_values(["place", "replication"])[_KEY].astype(runs[_KEY].dtypes)
    return order.merge(runs, on=_KEY)[list(runs if columns is None else columns)]


def failures(plan: StudyPlan, folder: Path) -> str:
    failed = runs_of(plan, folder, ["method", "error"]).dropna(subset="error")
    causes = (failed["method"] + ": " + failed["error"].str.partition("\n")[0]).unique()
    return "\n  ".join(
        [
            f"{counted(len(failed), 'run')} failed. The column `error` in {folder / 'runs'} has "
            "each traceback; --retry-failed (in Python, retry_failed=True) runs them again.",
            *(cause[:300] for cause in causes[:_MOST_CAUSES]),
        ]
    )
