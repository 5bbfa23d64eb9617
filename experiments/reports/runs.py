"""A store's runs, made ready to compare."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from utlsp.errors import InputError
from utlsp.files.best_known import best_known
from utlsp.store.reader import parts, read_table
from utlsp.store.schemas import SCHEMAS


@dataclass(frozen=True)
class Runs:
    """Names are unambiguous, and `instance` and `method` are sorted categories.

    `table` has four more columns: `reference`, the best delay known from any source; `excess`
    over it in percent; `best_bound`, likewise from any source; and `note`, from the details.
    """

    table: pd.DataFrame
    notes: list[str]


def percent_over(value: pd.Series, base: pd.Series) -> pd.Series:
    """Undefined where the base is 0 and the value is not."""
    percent = 100 * (value - base) / base.abs().replace(0, np.nan)
    return percent.mask(value == base, 0.0)


def load_runs(folder: Path) -> Runs:
    if not parts(folder, "runs"):
        raise InputError(f"{folder}: no results here; expected {folder / 'runs'}")
    runs = read_table(folder, columns=[c for c in SCHEMAS["runs"].names if c != "schedule"])
    notes = []
    cut_short = runs["interrupted"].fillna(False).astype(bool)
    if cut_short.any():
        notes.append(f"{cut_short.sum()} runs were interrupted, and are left out.")
    runs = runs[~cut_short].copy()
    if runs.empty:
        raise InputError(f"{folder}: no run has finished yet")
    if failed := (runs["status"] == "failed").sum():
        notes.append(f"{failed} runs failed. They count against their method in time to target.")
    if blank := (runs["status"] == "no-solution").sum():
        notes.append(f"{blank} runs found no schedule. The table of gaps says how far they got.")
    runs["instance"] = _told_apart(runs["instance"], runs["instance_hash"])
    runs["method"] = _told_apart(runs["method"], runs["parameters"] + " " + runs["stop"], notes)
    if runs["stop"].nunique() > 1:
        notes.append("The methods had different budgets: see the table of methods.")

    by_instance = runs.groupby("instance", observed=True)
    shipped = pd.DataFrame(best_known()).T.reindex(runs["instance_hash"]).set_axis(runs.index)
    runs["reference"] = np.fmin(
        shipped["delay"].astype(float), by_instance["delay"].transform("min")
    )
    runs["excess"] = percent_over(runs["delay"], runs["reference"])
    runs["best_bound"] = np.fmax(
        shipped["bound"].astype(float), by_instance["bound"].transform("max")
    )
    runs["note"] = runs["details"].map(_note, na_action="ignore")
    return Runs(runs, notes)


def _note(details: str) -> str | None:
    note = json.loads(details).get("note")
    return None if note is None else str(note)


def _told_apart(
    names: pd.Series, meanings: pd.Series, notes: list[str] | None = None
) -> pd.Categorical:
    """A name that stands for several things gets a number for each."""
    number = meanings.groupby(names).transform(lambda own: pd.factorize(own)[0] + 1).astype(int)
    ambiguous = number.groupby(names).transform("max") > 1
    if notes is not None and ambiguous.any():
        notes.append("Runs of one method with different settings are told apart by a number.")
    distinct = names.mask(ambiguous, names + " #" + number.astype(str))
    return pd.Categorical(distinct, categories=sorted(distinct.unique(), key=_natural))


def _natural(name: str) -> list[str | int]:
    """Sorts grid-3x3 before grid-10x10."""
    pieces = re.split(r"([0-9]{1,18})", name)
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]
